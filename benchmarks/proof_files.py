"""Takes proof files apart and puts them together, from the format in docs/proofs.md alone."""

import gzip
import io
import struct

import numpy as np

MAGIC = b"pmedian proof 2\n"
# How many lists each step has. In A the first says how many follow.
LISTS = dict(A=1, B=3, C=6, D=3, E=0, F=0, G=3, H=3, J=2, K=4, L=2, M=2, P=1, R=5, S=2, V=2)  # noqa: C408


def parsed(data):
    """The lists of the header, and for each step its letter, its case and its lists."""
    stream = io.BytesIO(gzip.decompress(data))
    is_old = stream.read(len(MAGIC)) != MAGIC

    def numbers():
        count, width = struct.unpack(">IB", stream.read(5))
        planes = stream.read(count * width)
        return [struct.unpack(">d", planes[k::count].ljust(8, b"\0"))[0] for k in range(count)]

    header, steps = [numbers() for _ in range(2 - is_old)], []
    while head := stream.read(9):
        letter, case = chr(head[0]), int.from_bytes(head[1:])
        lists = [numbers() for _ in range(LISTS[letter] - (is_old and letter == "C"))]
        lists += [numbers() for _ in range(int(lists[0][0]) if letter == "A" else 0)]
        steps.append((letter, case, lists))
    return header, steps


def plain_bytes(header, steps):
    def numbers(values):
        whole = np.array(values, ">f8").tobytes()
        return struct.pack(">IB", len(values), 8) + b"".join(whole[k::8] for k in range(8))

    parts = (
        struct.pack(">cQ", letter.encode(), case) + b"".join(map(numbers, lists))
        for letter, case, lists in steps
    )
    return MAGIC + b"".join(map(numbers, header)) + b"".join(parts)


def packed(header, steps):
    return gzip.compress(plain_bytes(header, steps), 1)


def altered(steps, n_sites, rng):
    """With a step dropped, repeated or moved, or with one of its lists changed."""
    if len(steps) < 2:
        return steps
    steps, k = list(steps), int(rng.integers(len(steps) - 1))
    letter, case, lists = steps[k]
    how = rng.integers(13 if lists else 3)
    if how == 0:
        # With all the later steps of its own proof, so that the file stays well-formed.
        end = next(at for at in range(k, len(steps)) if steps[at][0] in "CEJLMRV")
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
            4: lambda: old.clip(-1e270, 1e270) * 10.0 ** rng.integers(-20, 20),
            5: lambda: rng.permutation(old),
            6: lambda: old[rng.random(len(old)) < 0.5],
            7: lambda: np.union1d(old, rng.integers(n_sites, size=2)),
            8: lambda: 0 * old,
            9: lambda: np.where(rng.random(len(old)) < 0.3, rng.permutation(old), old),
            10: lambda: old + rng.integers(2, size=len(old)),
            11: lambda: rng.permutation(n_sites)[: rng.integers(n_sites)],
            12: lambda: old * rng.choice([-1, 1], len(old)) if letter == "K" else old[::-1],
        }[int(how)]()
        steps[k] = letter, case, [*lists[:which], new.tolist(), *lists[which + 1 :]]
    return steps
