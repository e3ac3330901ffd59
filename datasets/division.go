package datasets

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/curvopt/curvopt/datasets/internal/labels"
	"github.com/curvopt/curvopt/datasets/internal/textfile"
)

// role is what becomes of a file's row.
type role byte

const (
	training role = iota
	heldOut
	dropped // it has no label
)

// division is a file's labels, and what becomes of each row.
type division struct {
	schema  *Schema
	roles   []role
	classes []int     // all 0 in a regression, or if the file has no labels
	targets []float64 // of a regression
	respelt []string

	unlabelled, guessed bool
}

// divide reads the labels by a schema. If the options have none, it fills in the given one's
// classes or target.
func divide(list *labels.List, numbers *textfile.Numbers, schema *Schema, opts Options) *division {
	d, fresh := &division{schema: schema, roles: make([]role, list.Len())}, opts.Schema == nil
	regression := schema.regression()
	if fresh {
		regression = opts.Task == Regression || opts.Task == "" && list.Measured(opts.PreferClasses, opts.TaskByName)
		d.guessed = opts.Task == ""
	}
	switch {
	case !fresh && list.Empty() && !slices.ContainsFunc(schema.Classes, textfile.IsBlank):
		return withoutLabels(schema, list.Len())
	case regression:
		d.classes, d.targets = make([]int, list.Len()), list.Values(numbers)
	case fresh:
		schema.Classes, schema.AsSpelt = list.Classes(opts.Task != "")
		fallthrough
	default:
		d.classes, d.respelt = list.Match(schema.Classes, schema.AsSpelt)
	}
	for row, class := range d.classes {
		if class < 0 || regression && math.IsNaN(d.targets[row]) {
			d.roles[row] = dropped
		}
	}
	d.holdOut(opts.HoldOut)
	if regression && fresh {
		d.measureTarget(list.File)
	} else if !fresh && d.count(training) == 0 {
		list.File.Refusef(0, "no row has a label that can be used")
	}
	return d
}

func withoutLabels(schema *Schema, rows int) *division {
	d := &division{schema: schema, roles: make([]role, rows), classes: make([]int, rows), unlabelled: true}
	if schema.regression() {
		d.targets = slices.Repeat([]float64{schema.TargetMean}, rows)
	}
	return d
}

// rowsOf returns those that have a role, in order.
func (d *division) rowsOf(wanted role) (rows []int) {
	for row, r := range d.roles {
		if r == wanted {
			rows = append(rows, row)
		}
	}
	return rows
}

func (d *division) count(wanted role) int { return len(d.rowsOf(wanted)) }

// holdOut takes a fraction of each class, always the same rows for one file. Every class keeps a
// training row.
func (d *division) holdOut(fraction float64) {
	rows, byClass := d.rowsOf(training), make([][]int, max(1, len(d.schema.Classes)))
	for _, i := range rand.New(rand.NewPCG(1, 2)).Perm(len(rows)) {
		byClass[d.classes[rows[i]]] = append(byClass[d.classes[rows[i]]], rows[i])
	}
	seen, held := 0, 0
	for _, list := range byClass {
		seen += len(list)
		n := max(0, min(int(math.Round(fraction*float64(seen)))-held, len(list)-1))
		for _, row := range list[:n] {
			d.roles[row] = heldOut
		}
		held += n
	}
}

func (d *division) measureTarget(file *textfile.File) {
	var m moments
	for _, row := range d.rowsOf(training) {
		m.add(d.targets[row])
	}
	d.schema.TargetMean, d.schema.TargetDeviation = m.mean(), m.deviation()
	if m.constant() {
		file.Refusef(0, "the training rows do not have two different targets, so there is nothing to learn")
	}
}

// set returns the rows that have a role, as yet without their features, or nil if there are none.
func (d *division) set(wanted role) *Set {
	s := &Set{shape: []int{d.schema.Width}, classes: len(d.schema.Classes), schema: d.schema, unlabelled: d.unlabelled, origins: d.rowsOf(wanted)}
	if s.origins == nil {
		return nil
	}
	s.numbers, s.targets = picked(d.classes, s.origins), picked(d.targets, s.origins)
	return s
}

// describe logs how the labels were read. label is where they are, such as "column 3".
func (d *division) describe(path, label string, opts Options) {
	if !opts.other() {
		d.describeTask(path, label, opts)
	}
	if d.respelt != nil {
		opts.note(path, "labels matched: %s", listed(d.respelt))
	}
	if n := d.count(dropped); n > 0 {
		opts.note(path, "dropped: %s with no label", counted(n, "row"))
	}
}

func (d *division) describeTask(path, label string, opts Options) {
	rows := counted(len(d.roles), "row")
	if held := d.count(heldOut); held > 0 {
		rows += fmt.Sprintf(", %d of them held out for the test", held)
	}
	opts.log("%s: %s, and %s", path, rows, counted(d.schema.Width, "feature"))
	other := Regression
	if d.schema.regression() {
		opts.note(path, "regression: the label is %s, with a mean of %.4g and a deviation of %.4g", label, d.schema.TargetMean, d.schema.TargetDeviation)
		other = Classification
	} else {
		var names []string
		for _, name := range d.schema.Classes {
			names = append(names, shown(name))
		}
		opts.note(path, "classification: the label is %s, with %d classes: %s", label, len(names), listed(names))
	}
	whole := !slices.ContainsFunc(d.targets, func(v float64) bool { return v > math.Floor(v) })
	if d.guessed && whole && !d.schema.AsSpelt && len(d.schema.Classes) != 2 {
		opts.note(path, "the task is a guess: --task %s is the other", other)
	}
}

// shown quotes a user's text, unless it is a number.
func shown(text string) string {
	if _, err := strconv.ParseFloat(text, 64); err == nil && len(text) <= 40 {
		return text
	}
	return fmt.Sprintf("%.40q", text)
}
