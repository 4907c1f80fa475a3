"""The elementary functions, for Lanes."""

from . import powers
from .lanes import primitive

exp, log, sqrt = primitive(powers.exp), primitive(powers.log), primitive(powers.sqrt)
maximum, minimum = primitive(powers.maximum), primitive(powers.minimum)
normal_probability = primitive(powers.normal_probability)
magnitude = primitive(lambda x: powers.maximum(x, 0.0 - x))
