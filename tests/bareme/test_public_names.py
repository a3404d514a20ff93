import bareme


def test_the_public_names_are_pinned():
    assert bareme.__all__ == ["BaremeError", "InputError", "__version__"]
