"""Takes proof files apart and puts them together, from the format in docs/proofs.md alone."""

import gzip
import io
import struct

import numpy as np

MAGIC = b"pmedian proof 1\n"
LISTS = {"B": 3, "C": 5, "E": 0, "F": 0, "J": 2, "M": 2, "R": 5, "S": 2}


def parsed(data):
    """The shape, and for each step its letter, its case and its lists."""
    stream = io.BytesIO(gzip.decompress(data))
    assert stream.read(len(MAGIC)) == MAGIC

    def numbers():
        count, width = struct.unpack(">IB", stream.read(5))
        planes = stream.read(count * width)
        return [struct.unpack(">d", planes[k::count].ljust(8, b"\0"))[0] for k in range(count)]

    shape, steps = numbers(), []
    while head := stream.read(9):
        letter, case = struct.unpack(">cQ", head)
        steps.append((letter.decode(), case, [numbers() for _ in range(LISTS[letter.decode()])]))
    return shape, steps


def plain_bytes(shape, steps):
    def numbers(values):
        whole = np.array(values, ">f8").tobytes()
        return struct.pack(">IB", len(values), 8) + b"".join(whole[k::8] for k in range(8))

    parts = (
        struct.pack(">cQ", letter.encode(), case) + b"".join(map(numbers, lists))
        for letter, case, lists in steps
    )
    return MAGIC + numbers(shape) + b"".join(parts)


def packed(shape, steps):
    return gzip.compress(plain_bytes(shape, steps), 1)


def altered(steps, n_sites, rng):
    """With a step dropped, repeated or moved, or with one of its lists changed."""
    steps, k = list(steps), int(rng.integers(len(steps)))
    letter, case, lists = steps[k]
    how = rng.integers(12 if lists else 3)
    if how == 0:
        # With all the later steps of its own proof, so that the file stays well-formed.
        end = next(at for at in range(k, len(steps)) if steps[at][0] in "CEJMR")
        del steps[k : end if rng.random() < 0.5 else k + 1]
    elif how == 1:
        steps.insert(int(rng.integers(k + 1)), steps[k])
    elif how == 2:
        steps.insert(k, ("F", case, []) if rng.random() < 0.3 else ("S", case, [[rng.integers(3)], [7]]))
    else:
        which = int(rng.integers(len(lists)))
        old = np.array(lists[which])
        new = {
            3: lambda: old * rng.uniform(0.5, 2, len(old)),
            4: lambda: old * 10.0 ** rng.integers(-20, 20),
            5: lambda: rng.permutation(old),
            6: lambda: old[rng.random(len(old)) < 0.5],
            7: lambda: np.union1d(old, rng.integers(n_sites, size=2)),
            8: lambda: 0 * old,
            9: lambda: np.where(rng.random(len(old)) < 0.3, rng.permutation(old), old),
            10: lambda: old + rng.integers(2, size=len(old)),
            11: lambda: rng.permutation(n_sites)[: rng.integers(n_sites)],
        }[int(how)]()
        steps[k] = letter, case, [*lists[:which], new.tolist(), *lists[which + 1 :]]
    return steps
