from xml.etree import ElementTree

import matplotlib
import pytest
from parks import make_site

from parkems.errors import InputError
from parkems.views.figures import fonts, style


@style.styled
def labelled(name):
    figure = style.new_figure(name, "", 1.5, 3)
    figure.subplots().barh([name], [1])
    return figure


@pytest.fixture
def no_cjk_font(monkeypatch):
    monkeypatch.setattr(fonts, "CJK_FONTS", ())


@pytest.mark.parametrize(("ending", "magic"), [(".png", b"\x89PNG"), (".PDF", b"%PDF"), (".svg", b"<?xml")])
def test_each_format_is_written_the_same_every_time(tmp_path, ending, magic):
    first, second = tmp_path / f"a{ending}", tmp_path / "new" / f"b{ending}"
    assert [style.save_figure(labelled("x"), path) for path in (first, second)] == [[], []]
    assert first.read_bytes().startswith(magic)
    assert first.read_bytes() == second.read_bytes()
    assert b"/Type3" not in first.read_bytes()


def test_another_ending_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.png, \.svg, \.pdf"):
        style.save_figure(labelled("x"), tmp_path / "a.jpg")
    assert not list(tmp_path.iterdir())


def test_the_users_settings_neither_apply_nor_change():
    plain = style.render(labelled("x"), "svg")
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        before = dict(matplotlib.rcParams.copy().find_all("^(?!backend$)"))
        assert style.render(labelled("x"), "svg") == plain
        assert dict(matplotlib.rcParams.find_all("^(?!backend$)")) == before


def test_svg_keeps_names_as_text_without_any_font_for_them(tmp_path, no_cjk_font):
    name = r"福州 $\bad{$ <b>"
    assert style.save_figure(labelled(name), tmp_path / "a.svg") == []
    assert [node.text for node in ElementTree.parse(tmp_path / "a.svg").iter()].count(name) == 2


def test_without_a_cjk_font_there_is_a_note_and_no_box(tmp_path, no_cjk_font):
    (note,) = style.save_figure(labelled("福州 A"), tmp_path / "a.png")
    assert "福州" in note
    assert "Noto Sans CJK" in note
    style.save_figure(labelled("?? A"), tmp_path / "b.png")
    assert (tmp_path / "a.png").read_bytes() == (tmp_path / "b.png").read_bytes()


def test_an_installed_cjk_font_draws_chinese(tmp_path):
    if len(fonts.families()) == 1:
        pytest.skip("needs a CJK font, such as Noto Sans CJK SC")
    for name in ("福州", "园区"):
        assert style.save_figure(labelled(name), tmp_path / f"{name}.png") == []
    # Boxes would look alike.
    assert (tmp_path / "福州.png").read_bytes() != (tmp_path / "园区.png").read_bytes()


@pytest.mark.parametrize(("first", "hours_to_six"), [("2025-03-30", 5), ("2025-10-26", 7), ("2025-06-01", 6)])
def test_ticks_follow_the_wall_clock_across_a_change(first, hours_to_six):
    site = make_site(2, first=first, timezone="Europe/Berlin")
    edges = style.step_edges(site, 0, 48)
    axes = style.new_figure("", "", 2).subplots()
    style.time_axis(axes, edges, site.timezone)
    midnight, six = axes.get_xticklabels()[:2]
    assert (midnight.get_text()[:9], six.get_text()) == ("00:00\nSun", "06:00")
    assert (six.get_position()[0] - edges[0]) * 24 == pytest.approx(hours_to_six)
