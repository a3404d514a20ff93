import bareme


def test_the_public_names_are_pinned():
    assert bareme.__all__ == ["BaremeError", "InputError", "__version__", "open_published"]
    assert all(hasattr(bareme, name) for name in bareme.__all__)
