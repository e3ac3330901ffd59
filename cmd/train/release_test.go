package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// This file uses only the flags of release 527bcd1, and passes in the trees of both releases. Never change what it expects.

func TestReleasedCommandLinesGiveTheSameSummaries(t *testing.T) {
	for args, want := range map[string]string{
		"--optimizer adam --train-size 100 --batch 50 --epochs 1 --hidden 8":                           "6370 100 50 epochs 2.211 0.11",
		"--optimizer sgd --lr 0.1 --steps 5 --model softmax --dataset csv --data testdata/flowers.csv": "9 36 36 steps 0.846 1.00",
		"--optimizer tr --model saddle-quartic --dtype float64 --target-loss -0.99999":                 "2 0 0 target-loss -1.000",
	} {
		dir := t.TempDir()
		var out strings.Builder
		code := run(t.Context(), strings.Fields(args+" --out "+dir), &out, &out)
		text, err := os.ReadFile(filepath.Join(dir, "summary.json"))
		var s map[string]any
		if err == nil {
			err = json.Unmarshal(text, &s)
		}
		got := fmt.Sprintf("%v %v %v %v %.3f", s["parameters"], s["train_rows"], s["batch"], s["stop"], s["train_loss"])
		if accuracy, scored := s["test_accuracy"]; scored {
			got += fmt.Sprintf(" %.2f", accuracy)
		}
		if code != 0 || err != nil || got != want {
			t.Errorf("%s gives %s: exit %d, %v", args, got, code, err)
		}
	}
}
