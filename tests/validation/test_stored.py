from kloepy import validation


def test_reconstruction_agrees_with_what_kloe_stored(samples):
    figures = list(validation.against_stored(validation.Samples(samples)))
    assert len(figures) == 13
    assert [figure for figure in figures if not figure.passed] == []
