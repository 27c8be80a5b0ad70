"""The tests that compile every kernel anew go first, so that no worker is left with one at the end."""

LONGEST = ("test_a_small_model_gives_the_same_blocks_through_plain_njit", "test_no_kernel_leaves_its_arrays")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.name not in LONGEST)
