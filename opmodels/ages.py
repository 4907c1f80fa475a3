"""The departure that gives whales ages and sexes."""

import numpy as np

from ..population.ages import AgeSettings
from .departures import Departure, percent
from .world import World

_WORDS = {"1plus": "whales aged 1 or more", "mature": "mature whales", "all": "all whales"}


class Ages(AgeSettings, Departure):
    """Ages, and perhaps sexes, with density dependence on births, as in the IWC's trials.

    Args:
        oldest: The age of the plus group; by default that from which all whales are alike.
        survival: The yearly survival of adults.
        juvenile_survival: That below the age of maturity, if it differs.
        calf_survival: That in the first year, if it differs again; or `derived`, for the value at
            which a tiny stock bears `most_calves`.
        senescence: `{age, mortality}`: extra deaths among the old.
        maturity: `{age, spread}`: when females first give birth.
        recruitment: `{age, spread}`: when whales become catchable; by default at maturity.
        most_calves: The most that a mature female can bear a year, on average.
        sexes: `{female_births, female_selectivity}`, if the sexes are told apart.
        counted: The part that K, abundance, targets and surveys refer to.
        msyr: MSYR, in place of the truth's r.
        msyl: MSYL; by default that of the assessment's production curve.
        z: The exponent of density dependence, in place of `msyl`.
        msy_on: The part that `msyr` and `msyl` refer to.
        density_on: The part whose numbers slow the births; by default `msy_on`.
        lag: Births depend on the numbers of so many years before.

    Example:
        >>> ages = Ages(survival=0.96, maturity={"age": 6}, most_calves=0.8)
        >>> ages.life_history.maturity[5:7]
        (0.0, 1.0)
    """

    def apply(self, world: World, rng: np.random.Generator) -> World:
        return world.changed(life_histories=(self.life_history,) * len(world.r))

    def describe(self) -> str:
        facts = [
            f"they first breed at {self.maturity.words()}",
            f"they are caught from {(self.recruitment or self.maturity).words()}",
            f"{percent(self.survival)} of adults survive each year",
        ]
        if self.sexes:
            facts.append(f"{percent(self.sexes.female_births)} of calves are female")
            if (selectivity := self.sexes.female_selectivity) != 1:
                facts.append(f"a female is {selectivity:g} times as likely to be caught as a male")
        if self.msyr:
            facts.append(f"MSYR is {percent(self.msyr)} of {_WORDS[self.msy_on]}")
        return (
            f"Whales have ages{' and sexes' if self.sexes else ''}: {', '.join(facts)}, and "
            f"abundance means {_WORDS[self.counted]}."
        )
