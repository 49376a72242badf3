"""Directives that print the model cards and the command-line help, so that neither goes stale."""

import argparse
import json
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from mne_denoise import list_models
from mne_denoise.artifacts.pulse import presence
from mne_denoise.commands.main import build_parser


def _heading(text: str) -> list[str]:
    return [text, "~" * len(text), ""]


def _made(training: dict[str, Any]) -> str:
    sources = (
        f"{key.replace('_', ' ').replace('eeg', 'EEG')}: {'; '.join(names)}"
        for key, names in training["data"].items()
        if isinstance(names, list)
    )
    data = " ".join(f"{text[0].upper()}{text[1:]}." for text in sources)
    start = training.get("continues")
    further = f" It continues one of {start['training']['steps']} steps." if start else ""
    return f"{training['steps']} steps, seed {training['seed']}.{further} {data}"


def _presence() -> str:
    record = json.loads(Path(presence.__file__).with_name(presence.RECORD_FILE).read_text("utf-8"))
    pulses, discharges = (
        "{repeating} of {recordings} repeat beyond chance, and ``auto`` takes {auto}".format(
            **record["held_out_taken_for_a_pulse"][kind]["8 or more channels"]
        )
        for kind in ("pulse", "discharges")
    )
    return (
        f"It serves every pulse model. {_made(record)} On held-out people with 8 channels or more, "
        f"it was tried on simulated pulses: {pulses}. Of simulated discharges, {discharges}."
    )


class ModelCards(SphinxDirective):
    def run(self) -> list[nodes.Node]:
        lines = []
        for name, card in list_models().items():
            training, cycle = card["training"], card["samples_per_cycle"]
            rate = f"{cycle} samples a mains cycle" if cycle else f"{card['sfreq']:g} Hz"
            fields = {
                "Paper": card["paper"] or "None: the network is our own",
                "Network": f"{card['parameters']:,} parameters; {card['window']} samples at {rate}",
                "Training": f"{training['steps']} steps of {training['batch']} windows, "
                f"seed {training['seed']}",
                **{key: ", ".join(sources) for key, sources in training["data"].items()},
                **{
                    test: ", ".join(f"{key} {value}" for key, value in scores.items())
                    for test, scores in card["scores"].items()
                },
            }
            if detector := card["detector"]:
                fields["Detector"] = f"{detector['parameters']:,} parameters; " + _made(
                    detector["training"]
                )
            lines += [*_heading(name), f"{card['description']}. {card['networks']}", ""]
            for key, value in fields.items():
                label = key.replace("_", " ").capitalize().replace(" eeg", " EEG")
                lines.append(f":{label.replace('Eegdenoisenet', 'EEGdenoiseNet')}: {value}")
            if card["departures"]:
                lines += [
                    "",
                    "Departures from the paper:",
                    "",
                    *(f"- {d}" for d in card["departures"]),
                ]
            lines.append("")
        lines += [*_heading("Pulse presence"), _presence(), ""]
        return self.parse_text_to_nodes("\n".join(lines), allow_section_headings=True)


class CommandHelp(SphinxDirective):
    def run(self) -> list[nodes.Node]:
        (commands,) = (
            a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction)
        )
        lines = []
        for name, parser in commands.choices.items():
            text = (f"   {line}" for line in parser.format_help().splitlines())
            lines += [*_heading(name), ".. code-block:: text", "", *text, ""]
        return self.parse_text_to_nodes("\n".join(lines), allow_section_headings=True)


def setup(app: Sphinx) -> None:
    app.add_directive("model-cards", ModelCards)
    app.add_directive("command-help", CommandHelp)
