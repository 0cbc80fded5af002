"""A priority queue for keys that never fall below the last one taken.

A label's bucket is given by the highest digit in which its key differs from that last key, and by
its value there. Buckets of the lowest digit hold equal keys. When they run out, the first bucket
of a higher digit is shared out again. No keys are compared on the way, so few branches are
mispredicted.
"""

from controller.pathcomp.compiled.jit import inlined
from controller.pathcomp.compiled.memory import DIGIT_BITS, DIGITS, NONE, Memory
from controller.pathcomp.compiled.vectors import highest_bit, lowest_bit

DIGIT_MASK = (1 << DIGIT_BITS) - 1


@inlined
def clear_queue(memory: Memory) -> None:
    memory.last_key[0] = 0
    for digit in range(DIGITS):
        memory.buckets_in_use[digit] = 0


@inlined
def push(memory: Memory, label: int, key: int) -> None:
    digit = (highest_bit((key ^ memory.last_key[0]) | 1) * 43) >> 8  # divides by DIGIT_BITS
    value = (key >> (digit * DIGIT_BITS)) & DIGIT_MASK
    bucket, in_use = (digit << DIGIT_BITS) + value, memory.buckets_in_use[digit]
    memory.labels.key[label] = key
    none_if_unused = ((in_use >> value) & 1) - 1
    memory.labels.next[label] = memory.buckets[bucket] | none_if_unused
    memory.buckets[bucket] = label
    memory.buckets_in_use[digit] = in_use | (1 << value)


@inlined
def pop(memory: Memory) -> int:
    """A label with the least key, or NONE."""
    if not memory.buckets_in_use[0]:
        digit = 1
        while not memory.buckets_in_use[digit]:
            digit += 1
            if digit == DIGITS:
                return NONE
        in_use = memory.buckets_in_use[digit]
        memory.buckets_in_use[digit] = in_use & (in_use - 1)
        first = memory.buckets[(digit << DIGIT_BITS) + lowest_bit(in_use)]
        label, least = first, memory.labels.key[first]
        while digit > 1 and label != NONE:
            least = min(least, memory.labels.key[label])
            label = memory.labels.next[label]
        memory.last_key[0] = least
        label = first
        while label != NONE:
            following = memory.labels.next[label]
            push(memory, label, memory.labels.key[label])
            label = following
    in_use = memory.buckets_in_use[0]
    bucket = lowest_bit(in_use)
    label = memory.buckets[bucket]
    following = memory.labels.next[label]
    memory.buckets[bucket] = following
    memory.buckets_in_use[0] = in_use ^ (int(following == NONE) << bucket)
    return label
