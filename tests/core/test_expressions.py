import operator

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rorqual.assessments import InputError
from rorqual.core.expressions import Expression

VALUES = {"alpha": 0.3, "lambda": -2.0, "größe_2": 7.5}
OPERATORS = {
    "+": (1, operator.add),
    "-": (1, operator.sub),
    "*": (2, operator.mul),
    "/": (2, np.divide),
}

# Trees as (text, precedence, value), written with only the brackets that they need.
leaves = st.floats(0, 1e6).map(lambda x: (repr(x), 3, x)) | st.sampled_from(
    [(k, 3, v) for k, v in VALUES.items()]
)


def joined(left, symbol, right, space):
    level, function = OPERATORS[symbol]
    first = left[0] if left[1] >= level else f"({left[0]})"
    second = right[0] if right[1] > level else f"({space}{right[0]})"
    with np.errstate(all="ignore"):
        return f"{first}{space}{symbol}{space}{second}", level, function(left[2], right[2])


trees = st.recursive(
    leaves,
    lambda parts: (
        st.builds(
            joined, parts, st.sampled_from(list(OPERATORS)), parts, st.sampled_from(["", " "])
        )
        | parts.map(lambda part: (f"-({part[0]})", 3, 0 - part[2]))
    ),
    max_leaves=10,
)


@settings(max_examples=300)
@given(trees)
def test_an_expression_has_the_value_of_its_tree(tree):
    np.testing.assert_equal(Expression.parse(tree[0])(VALUES), tree[2])


@settings(max_examples=500)
@given(st.text("ab1.e+-*/()<>=! _'[],:", max_size=12) | st.text(max_size=8))
def test_any_text_is_either_refused_or_gives_a_number(text):
    try:
        expression = Expression.parse(text)
    except InputError as error:
        assert "cannot read the expression" in str(error)
    else:
        assert isinstance(expression(dict.fromkeys(expression.names, 0.5)), float)


def test_comparisons_give_one_or_zero_and_chain():
    x = np.array([0.05, 0.5, 0.95])
    assert Expression.parse("0.1 < x < 0.9")({"x": x}).tolist() == [0, 1, 0]
    assert Expression.parse("(x > 0) + (x >= 0.5) - (x != 0.95)")({"x": x}).tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "a.b",
        "a[0]",
        "2 ** 3",
        "a b",
        "(a",
        "a +",
        "",
        "1e999",
        "a = 1",
        "f(x)",
    ],
)
def test_code_and_slips_are_refused(text):
    with pytest.raises(InputError, match="cannot read the expression"):
        Expression.parse(text)


@pytest.mark.parametrize("text", ["(" * 31 + "1" + ")" * 31, "-" * 500 + "1", "1+" * 1001 + "1"])
def test_limits(text):
    with pytest.raises(InputError, match="beyond the limit"):
        Expression.parse(text)


@pytest.mark.parametrize(
    "text, value",
    [("2 ^ 3 ^ 2", 512), ("-2 ^ 2", -4), ("2 ^ -1 * 3", 1.5), ("log(exp(sqrt(alpha ^ 2)))", 0.3)],
)
def test_powers_and_functions_are_as_in_r(text, value):
    assert Expression.parse(text)(VALUES) == pytest.approx(value)
