"""The marine page."""

import srlib


def test_the_marine_page(race):
    cod = srlib.load_dataset("hecate_cod").query("year <= 2003")
    life = srlib.LifeHistory(srlib.load_dataset("hecate_cod_ages"))
    chilko = srlib.load_dataset("chilko_sockeye").tail(len(cod))
    marine, salmon = race(
        "The marine page, against a salmon's of as many years",
        lambda: srlib.advise(cod, life_history=life)._repr_html_(),
        lambda: srlib.advise(chilko)._repr_html_(),
        target=0.5,
    )
    assert "Equilibrium" in marine and "Escapement advice" in salmon
