#!/usr/bin/env bash
# Runs extract, train, recognize and score.
#
#   scripts/demo.sh                  on digits that it synthesises
#   scripts/demo.sh TRAIN TEST       on your own manifests
set -euo pipefail
[ $# -eq 0 ] || [ $# -eq 2 ] || { echo "usage: $0 [TRAIN_MANIFEST TEST_MANIFEST]" >&2; exit 2; }
. "$(dirname "$0")/environment.sh"
use_environment demo demo
WORK=${WORK:-$ROOT/work/demo}

step() {
  echo "\$ asrkit $*"
  asrkit --quiet "$@" || [ $? -eq 1 ]  # 1: some inputs failed, and each has been named
}

four_commands() {  # folder, training data, test data
  step extract "$2" -o "$1/features"
  step train "$1/features" -o "$1/words.model"
  step recognize "$1/words.model" "$3" -o "$1/test.trn"
  step score "$3" "$1/test.trn"
}

if [ $# -eq 2 ]; then
  four_commands "$WORK/own" "$1" "$2"
else
  echo "The speech in this demo is synthetic (eSpeak NG), and easier than real speech."
  echo "The test voices are not among the training voices."
  python "$ROOT/scripts/synthesize_digits.py" "$WORK"
  for kind in isolated connected; do
    printf '\n== %s digits, synthetic\n' "$kind"
    four_commands "$WORK/$kind" "$WORK/$kind/train.tsv" "$WORK/$kind/test.tsv"
  done
fi
