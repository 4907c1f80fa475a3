QUICK = 2  # assessments for each rule; a hundred times as many with --full


def pytest_generate_tests(metafunc):
    if "seed" in metafunc.fixturenames:
        count = QUICK * (100 if metafunc.config.getoption("--full") else 1)
        # Each rule meets assessments of its own.
        first = 1_000 * (sum(metafunc.function.__name__.encode()) % 997)
        metafunc.parametrize("seed", range(first, first + count))
