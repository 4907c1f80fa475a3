"""Random streams that depend on a seed and a purpose, and on nothing else."""

from collections import Counter
from collections.abc import Iterable, Iterator
from hashlib import sha256
from zlib import crc32

import numpy as np

# Saved studies drew these two from the first children of a replicate's stream.
_FIRST_STREAMS = ("ProcessError", "VariableMixing")


def stream(seed: int, *purpose: str | int) -> np.random.Generator:
    """The same numbers for the same arguments, whatever else is run and in whatever order."""
    digest = sha256(repr((int(seed), *purpose)).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16]))


def streams(rng: np.random.Generator, names: Iterable[str]) -> Iterator[np.random.Generator]:
    """A stream for each name, which does not depend on what other names there are."""
    assert isinstance(rng.bit_generator.seed_seq, np.random.SeedSequence)
    children = rng.bit_generator.seed_seq.spawn(2)
    met: Counter[str] = Counter()
    for name in names:
        if name in _FIRST_STREAMS and not met[name]:
            seed = children[_FIRST_STREAMS.index(name)]
        else:
            key = (*children[0].spawn_key, crc32(name.encode()), met[name])
            seed = np.random.SeedSequence(children[0].entropy, spawn_key=key)
        met[name] += 1
        yield np.random.Generator(type(rng.bit_generator)(seed))


def was_used(rng: np.random.Generator) -> bool:
    """Whether numbers or further streams have been drawn from it since it was seeded."""
    bits = rng.bit_generator
    assert isinstance(bits.seed_seq, np.random.SeedSequence)
    return bits.seed_seq.n_children_spawned > 0 or bits.state != type(bits)(bits.seed_seq).state
