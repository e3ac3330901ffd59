package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/cmd/train/internal/report"
	"github.com/curvopt/curvopt/cmd/train/internal/task"
	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/models"
)

const predictionsFile = "predictions.csv"

var (
	classHeader  = []string{"row", "label", "predicted", "probability"}
	targetHeader = []string{"row", "target", "predicted"}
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
	ours := func(header []string) bool { return strings.Join(header, ",") == string(first) }
	if len(old) > 0 && !slices.ContainsFunc([][]string{classHeader, targetHeader, ratingHeader}, ours) {
		return "", fmt.Errorf("%s holds something other than predictions: choose another --out", out)
	}
	return out, nil
}

// writePredictions writes a model's predictions on some rows, and says where they are.
func writePredictions(t *task.Task, p task.Part, kind models.Kind, path string, stdout io.Writer) error {
	predict := predictClasses
	if kind == models.Factorisation {
		predict = predictRatings
	} else if p.Task() == datasets.Regression {
		predict = predictTargets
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
	name := strconv.Itoa
	if schema := p.Schema(); schema != nil && schema.AsSpelt {
		name = func(class int) string { return report.TextCell(schema.Classes[class]) }
	} else if schema != nil {
		name = func(class int) string { return report.NumberCell(schema.Classes[class]) }
	}
	rows := [][]string{classHeader}
	err := t.EachLogits(p, func(i int, scores []float64) {
		row := []string{strconv.Itoa(p.Row(i) + 1), "", "", ""}
		if p.Labelled() {
			row[1] = name(p.Label(i))
		}
		if class := task.Best(scores); class >= 0 {
			row[2], row[3] = name(class), fmt.Sprintf("%.6f", math.Exp(scores[class]-floats.LogSumExp(scores)))
		}
		rows = append(rows, row)
	})
	return rows, err
}

func predictTargets(t *task.Task, p task.Part) ([][]string, error) {
	predicted, err := t.Predict(p)
	rows := [][]string{targetHeader}
	for i, v := range predicted {
		row := []string{strconv.Itoa(p.Row(i) + 1), "", report.Cell(v)}
		if p.Labelled() {
			row[1] = report.Cell(p.Target(i))
		}
		rows = append(rows, row)
	}
	return rows, err
}

// predictRatings has a row for each rating that was given, with the file's own ids.
func predictRatings(t *task.Task, p task.Part) ([][]string, error) {
	predicted, err := t.Predict(p)
	ratings, pairs, listErr := p.Ratings().Tensors(tensor.Float64)
	if err := errors.Join(err, listErr); err != nil {
		return nil, err
	}
	rows, schema := [][]string{ratingHeader}, p.Schema()
	for i, rating := range ratings.Float64s() {
		user, item, at := pairs.Ints()[2*i], pairs.Ints()[2*i+1], i
		if !t.SingleRatings() {
			at = user*p.Shape()[0] + item
		}
		userID, itemID := user+1, item+1
		if schema != nil {
			userID, itemID = schema.Users[user], schema.Items[item]
		}
		rows = append(rows, []string{strconv.Itoa(userID), strconv.Itoa(itemID), fmt.Sprintf("%.6g", rating), fmt.Sprintf("%.6g", predicted[at])})
	}
	return rows, nil
}
