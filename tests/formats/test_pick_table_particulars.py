"""What a table of picks says besides them."""

from seisgrid.formats.catalogues.picks import read_bulletin


def test_two_columns_of_one_meaning_refuse_nothing_and_stations_magnitudes_give_their_median(tmp_path):
    rows = [f"1,S{n},P,2020-01-01T00:00:0{n},7,{n}e-6,{size},0" for n, size in enumerate((3.5, 2.0, 2.2), 1)]
    (path := tmp_path / "picks.csv").write_text(
        "\n".join(["event_id,station,phase,time,amp,phase_amplitude,magnitude,mag", *rows])
    )
    (event,) = read_bulletin([path]).events
    assert [each.value for each in event.particulars.magnitudes] == [2.2]
    assert [each.value for each in event.particulars.amplitudes] == [1e-6, 2e-6, 3e-6]
