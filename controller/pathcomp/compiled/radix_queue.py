"""A priority queue for keys that never fall below the last one taken.

A label's bucket is given by the highest digit in which its key differs from that last key, and by
its value there. Buckets of the lowest digit hold equal keys. When they run out, the first bucket
of a higher digit is shared out again. No keys are compared on the way, so few branches are
mispredicted.
"""

from typing import Any

from controller.pathcomp.compiled.jit import inlined
from controller.pathcomp.compiled.memory import DIGIT_BITS, DIGITS, NONE, Queue
from controller.pathcomp.compiled.vectors import highest_bit, lowest_bit

DIGIT_MASK = (1 << DIGIT_BITS) - 1


@inlined
def clear_queue(queue: Queue) -> None:
    queue.last_key[0] = 0
    for digit in range(DIGITS):
        queue.in_use[digit] = 0


@inlined
def push(queue: Queue, next_label: Any, label: int, key: int) -> None:
    digit = (highest_bit((key ^ queue.last_key[0]) | 1) * 43) >> 8  # divides by DIGIT_BITS
    value = (key >> (digit * DIGIT_BITS)) & DIGIT_MASK
    bucket, in_use = (digit << DIGIT_BITS) + value, queue.in_use[digit]
    queue.keys[label] = key
    next_label[label] = queue.buckets[bucket] | (((in_use >> value) & 1) - 1)  # NONE if unused
    queue.buckets[bucket] = label
    queue.in_use[digit] = in_use | (1 << value)


@inlined
def pop(queue: Queue, next_label: Any) -> int:
    """A label with the least key, or NONE."""
    if not queue.in_use[0]:
        digit = 1
        while not queue.in_use[digit]:
            digit += 1
            if digit == DIGITS:
                return NONE
        in_use = queue.in_use[digit]
        queue.in_use[digit] = in_use & (in_use - 1)
        first = queue.buckets[(digit << DIGIT_BITS) + lowest_bit(in_use)]
        label, least = first, queue.keys[first]
        while digit > 1 and label != NONE:
            least = min(least, queue.keys[label])
            label = next_label[label]
        queue.last_key[0] = least
        label = first
        while label != NONE:
            following = next_label[label]
            push(queue, next_label, label, queue.keys[label])
            label = following
    in_use = queue.in_use[0]
    bucket = lowest_bit(in_use)
    label = queue.buckets[bucket]
    following = next_label[label]
    queue.buckets[bucket] = following
    queue.in_use[0] = in_use ^ (int(following == NONE) << bucket)
    return label
