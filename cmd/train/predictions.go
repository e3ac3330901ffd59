package main

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/cmd/train/internal/report"
	"github.com/curvopt/curvopt/cmd/train/internal/task"
	"github.com/curvopt/curvopt/models"
)

const predictionsFile = "predictions.csv"

var (
	classHeader  = []string{"row", "label", "predicted", "probability"}
	ratingHeader = []string{"user", "item", "rating", "predicted"}
)

// predictionsPath takes a CSV file or a folder. It replaces only earlier predictions.
func predictionsPath(out, folder string) (string, error) {
	if out == "" {
		out = filepath.Join(folder, predictionsFile)
	} else if info, err := os.Stat(out); err == nil && info.IsDir() || err != nil && filepath.Ext(out) == "" {
		out = filepath.Join(out, predictionsFile)
	}
	old, _ := os.ReadFile(out) // what cannot be read fails when it is written
	first, _, _ := bytes.Cut(bytes.TrimPrefix(old, []byte("\ufeff")), []byte("\n"))
	if header := strings.Split(string(first), ","); len(old) > 0 && !slices.Equal(header, classHeader) && !slices.Equal(header, ratingHeader) {
		return "", fmt.Errorf("%s holds something other than predictions: choose another --out", out)
	}
	return out, nil
}

// writePredictions writes a model's predictions on some rows, and says where they are.
func writePredictions(t *task.Task, p task.Part, kind models.Kind, path string, stdout io.Writer) error {
	predict := predictClasses
	if kind == models.Factorisation {
		predict = predictRatings
	}
	rows, err := predict(t, p)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	if err := report.WriteSheet(path, rows); err != nil {
		return err
	}
	report.Say(stdout, "%d predictions are in %s", len(rows)-1, path)
	return nil
}

// predictClasses has a row for each of the part's.
func predictClasses(t *task.Task, p task.Part) ([][]string, error) {
	logits, err := t.Scores(p)
	if err != nil {
		return nil, err
	}
	name := strconv.Itoa
	if schema := p.Schema(); schema != nil {
		name = func(class int) string { return report.TextCell(schema.Classes[class]) }
	}
	rows := [][]string{classHeader}
	for i := range p.Len() {
		scores, row := logits[i*p.Classes():][:p.Classes()], []string{strconv.Itoa(p.Row(i) + 1), "", "", ""}
		if p.Labelled() {
			row[1] = name(p.Label(i))
		}
		if class := task.Best(scores); class >= 0 {
			row[2], row[3] = name(class), fmt.Sprintf("%.6f", math.Exp(scores[class]-floats.LogSumExp(scores)))
		}
		rows = append(rows, row)
	}
	return rows, nil
}

// predictRatings has a row for each rating that was given.
func predictRatings(t *task.Task, p task.Part) ([][]string, error) {
	var values [2][]float64
	for i, node := range append(t.Inputs()[:1], t.Outputs) {
		ev, err := t.Evaluator(node)
		if err == nil {
			values[i], err = p.Eval(ev)
			ev.Close()
		}
		if err != nil {
			return nil, err
		}
	}
	rows, items := [][]string{ratingHeader}, p.Shape()[0]
	for i, rating := range values[0] {
		if rating != 0 {
			rows = append(rows, []string{strconv.Itoa(i/items + 1), strconv.Itoa(i%items + 1), fmt.Sprintf("%.6g", rating), fmt.Sprintf("%.6g", values[1][i])})
		}
	}
	return rows, nil
}
