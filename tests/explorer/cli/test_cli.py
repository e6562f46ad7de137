import io
import json

import pandas as pd
import pytest

import explorer


def test_from_a_sweep_to_a_report(command, tmp_path, scheduler_flags):
    vary = ["--vary", "r0=1.5:4", "--vary", "fatality=log:0.001:0.05", "--vary", "behaviour=passive,endogenous"]
    swept = command(
        "sweep", "travel", *vary, "--set", "horizon=200", "--samples", 128, "--out", "a", *scheduler_flags, "--json"
    )
    assert json.loads(swept.stdout)["ok"] == 128
    assert "finished" in command("status", "a").stdout
    command("export", "a", "a.csv")
    quick = ["--architecture", "steps=200", "--architecture", "members=2"]
    scores = command("train", "a", "--outcomes", "deaths_home", *quick, "--out", "a/surrogate", "--json")
    assert json.loads(scores.stdout)[0]["r2"] > 0.9

    predicted = pd.read_csv(io.StringIO(command("predict", "a/surrogate", "--points", "a.csv", "--level", 0.8).stdout))
    expected = explorer.load_surrogate(tmp_path / "a").predict(explorer.open_table(tmp_path / "a").to_pandas())
    assert list(predicted["deaths_home"]) == pytest.approx(list(expected["deaths_home"]))
    explained = json.loads(command("explain", "a", "--plot", "importance.png", "--json").stdout)
    assert max(explained["importance"], key=lambda row: row["share"])["parameter"] == "fatality"
    assert (tmp_path / "importance.png").read_bytes().startswith(b"\x89PNG")
    assert command("report", "a").stdout.strip() == str(tmp_path / "a" / "report.html")


def test_simulate_and_models(command, tmp_path):
    run = json.loads(
        command(
            "simulate", "travel", "--set", "r0=3", "--set", "private_home=true", "--paths", "p.csv", "--json"
        ).stdout
    )
    assert run["outcomes"] == explorer.get_model("travel").simulate(r0=3, private_home=True).outcomes
    assert len(pd.read_csv(tmp_path / "p.csv")) == 731
    assert "travel-game" in command("models").stdout
    assert "1.01 to 18" in command("models", "travel").stdout


def test_a_game_from_the_command_line(command):
    players = ["--player", "h=maximize:value_home", "--player", "f=maximize:value_foreign"]
    levers = ["--lever", "h.inbound_cut_home=0,0.99", "--lever", "f.inbound_cut_foreign=0,0.99"]
    result = json.loads(
        command("nash", "travel", *players, *levers, "--planner", "minimize:welfare_loss", "--json").stdout
    )
    assert result["welfare_lost"] == pytest.approx(0.0807 * 0.2330, rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("simulate travel --set r00=3", 'Closest match: "r0"'),
        ("simulate travel --set r0", "NAME=VALUE"),
        ("simulate trvel", 'Closest match: "travel"'),
        ("simulate missing.py:model", "Cannot load"),
        ("sweep travel --vary r0=3:1 --out a", "reversed"),
        ("run missing.toml", "Cannot read"),
        ("run defualt", 'Closest match: "default"'),
        ("status .", "holds no table"),
        ("replicate travel-game", "Replicate one of: travel"),
    ],
)
def test_a_mistake_gives_one_line_and_status_2(arguments, message, command, tmp_path):
    done = command(*arguments.split(), status=2)
    assert message in done.stderr and done.stderr.count("\n") == 1 and not done.stdout
    assert not list(tmp_path.iterdir())
