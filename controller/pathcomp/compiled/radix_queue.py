"""A priority queue for keys that never fall below the last one taken.

A label's bucket is given by the highest digit in which its key differs from that last key, and by
its value there. Buckets of the lowest digit hold equal keys. When they run out, the first bucket
of a higher digit is shared out again. No keys are compared on the way, so few branches are
mispredicted. The caller has two columns for its labels: their `keys`, and the `links` of buckets.
"""

from controller.pathcomp.compiled.jit import inlined
from controller.pathcomp.compiled.memory import DIGIT_BITS, DIGITS, NONE, RadixQueue
from controller.pathcomp.compiled.structs import Ints, Longs
from controller.pathcomp.compiled.vectors import highest_bit, lowest_bit

DIGIT_MASK = (1 << DIGIT_BITS) - 1


@inlined
def clear_queue(queue: RadixQueue) -> None:
    queue.last_key = 0
    for digit in range(DIGITS):
        queue.buckets_in_use[digit] = 0


@inlined
def push(queue: RadixQueue, links: Ints, label: int, key: int) -> None:
    digit = (highest_bit((key ^ queue.last_key) | 1) * 43) >> 8  # divides by DIGIT_BITS
    value = (key >> (digit * DIGIT_BITS)) & DIGIT_MASK
    bucket, in_use = (digit << DIGIT_BITS) + value, queue.buckets_in_use[digit]
    none_if_unused = ((in_use >> value) & 1) - 1
    links[label] = queue.buckets[bucket] | none_if_unused
    queue.buckets[bucket] = label
    queue.buckets_in_use[digit] = in_use | (1 << value)


@inlined
def pop(queue: RadixQueue, links: Ints) -> int:
    """A label with the least key, once the queue `is_ready`."""
    in_use = queue.buckets_in_use[0]
    bucket = lowest_bit(in_use)
    label = queue.buckets[bucket]
    following = links[label]
    queue.buckets[bucket] = following
    queue.buckets_in_use[0] = in_use ^ (int(following == NONE) << bucket)
    return label


@inlined
def pop_all(queue: RadixQueue) -> int:
    """The list of all labels with the least key, once the queue `is_ready`."""
    return take_bucket(queue, 0)


@inlined
def is_ready(queue: RadixQueue, keys: Longs, links: Ints) -> bool:
    """Bring the least key into a bucket of the lowest digit. False if the queue is empty."""
    if queue.buckets_in_use[0]:
        return True
    digit = 1
    while not queue.buckets_in_use[digit]:
        digit += 1
        if digit == DIGITS:
            return False
    first = take_bucket(queue, digit)
    label, least = first, keys[first]
    while digit > 1 and label != NONE:
        least = min(least, keys[label])
        label = links[label]
    queue.last_key, label = least, first
    while label != NONE:
        following = links[label]
        push(queue, links, label, keys[label])
        label = following
    return True


@inlined
def take_bucket(queue: RadixQueue, digit: int) -> int:
    in_use = queue.buckets_in_use[digit]
    queue.buckets_in_use[digit] = in_use & (in_use - 1)
    return queue.buckets[(digit << DIGIT_BITS) + lowest_bit(in_use)]
