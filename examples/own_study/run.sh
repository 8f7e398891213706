#!/bin/sh
# From a model and a world of your own to a paper, and an archive that a referee can check.
# Run it in a copy of this folder. Flags for `run`, such as --scheduler, are passed on.
set -e
reservesweep run study.toml "$@"
reservesweep leaderboard --overall --format latex > leaderboard.tex
reservesweep report --figures figures --figure-format pdf
cp figures/*-winner-real-error-*.pdf winner.pdf
reservesweep export -o study.zip
reservesweep verify study.zip --trust
if command -v pdflatex > /dev/null; then
    pdflatex -halt-on-error -interaction=batchmode paper.tex
fi
