package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/optim"
)

const predictionsFile = "predictions.csv"

// trained is a checkpoint, and the options for looking at it.
type trained struct {
	*savedRun
	options   *options
	otherData bool // than the run's
}

// openTrained returns the run in --resume, on the device and the data that s asks for.
func openTrained(s settings) (*trained, error) {
	saved, err := readRun(s.take("resume"))
	if err != nil {
		return nil, err
	}
	flags, t := maps.Clone(saved.Flags), &trained{savedRun: saved, otherData: s.has("data", "train-size")}
	dropped := []string{"device", "augment", "checkpoint-every", "gauss-newton"}
	if s.has("data") && saved.Schema != nil {
		flags["holdout"], dropped = "0", append(dropped, "test-data", "train-size", "header")
	}
	maps.DeleteFunc(flags, func(name, _ string) bool { return slices.Contains(dropped, name) })
	maps.Copy(flags, s)
	delete(flags, "out")
	t.options, err = flags.options()
	if err == nil && s.has("data") {
		t.options.data.Schema = saved.Schema
	}
	return t, err
}

// task returns the model with its trained weights.
func (r *trained) task(ctx context.Context, log io.Writer) (*task, error) {
	t, err := newTask(ctx, r.options, team{}, log)
	if err != nil {
		return nil, err
	}
	if !r.otherData {
		err = r.matches(t)
	}
	if err == nil {
		err = optim.LoadWeights(r.path, t.Params)
	}
	if err != nil {
		return nil, errors.Join(err, t.close())
	}
	return t, nil
}

func parseEval(args []string) (action, error) {
	s, err := readFlags("eval", args, true)
	if err == nil {
		err = s.only("eval", "resume", "data", "header", "out", "device", "threads")
	}
	if err == nil && !s.has("resume") {
		err = errors.New("eval needs a run's folder, as in train eval runs/a")
	}
	return func(ctx context.Context, stdout, _ io.Writer) error { return evaluate(ctx, s, stdout) }, err
}

func evaluate(ctx context.Context, s settings, stdout io.Writer) (err error) {
	r, err := openTrained(s)
	if err != nil {
		return err
	}
	path, err := predictionsPath(s["out"], r.folder())
	if err != nil {
		return err
	}
	t, err := r.task(ctx, stdout)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, t.close()) }()
	p, name := t.test, "test "
	if p.Set == nil {
		p, name = t.train, "train "
		if r.otherData {
			name = ""
		}
	}
	if p.Set == nil || p.Labelled() {
		loss, err := t.loss(p)
		accuracy, accuracyErr := t.accuracy(p)
		if err := errors.Join(err, accuracyErr); err != nil {
			return err
		}
		say(stdout, "%sloss %.4g", name, loss)
		if accuracy != nil {
			say(stdout, "%saccuracy %.2f%%", name, 100**accuracy)
		}
	}

	var rows [][]string
	switch r.options.kind() {
	case models.Function:
		return nil
	case models.Factorisation:
		rows, err = t.predictRatings(p)
	default:
		rows, err = t.predictClasses(p)
	}
	if err == nil {
		err = os.MkdirAll(filepath.Dir(path), 0o755)
	}
	if err == nil {
		err = writeSheet(path, rows)
	}
	if err == nil {
		say(stdout, "%d predictions are in %s", len(rows)-1, path)
	}
	return err
}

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

func (t *task) predictClasses(p part) ([][]string, error) {
	logits, err := p.eval(t.logits)
	if err != nil {
		return nil, err
	}
	name := strconv.Itoa
	if schema := p.Schema(); schema != nil {
		name = func(class int) string { return textCell(schema.Classes[class]) }
	}
	rows := [][]string{classHeader}
	for i := range p.Len() {
		scores, row := logits[i*p.Classes():][:p.Classes()], []string{strconv.Itoa(p.Row(i) + 1), "", "", ""}
		if p.Labelled() {
			row[1] = name(p.Label(i))
		}
		if class := best(scores); class >= 0 {
			row[2], row[3] = name(class), fmt.Sprintf("%.6f", math.Exp(scores[class]-floats.LogSumExp(scores)))
		}
		rows = append(rows, row)
	}
	return rows, nil
}

// predictRatings has a row for each rating that was given.
func (t *task) predictRatings(p part) ([][]string, error) {
	var values [2][]float64
	for i, node := range append(t.inputs()[:1], t.Outputs) {
		ev, err := t.evaluator(node)
		if err == nil {
			values[i], err = p.eval(ev)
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
