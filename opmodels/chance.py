"""Random streams within one truth, and whether any use was made of them."""

from collections import Counter
from collections.abc import Iterable, Iterator
from zlib import crc32

import numpy as np

# Saved studies drew these two from the first children of a replicate's stream.
_FIRST_STREAMS = ("ProcessError", "VariableMixing")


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
