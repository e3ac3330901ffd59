package datasets

import (
	"context"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/curvopt/curvopt/datasets/internal/textfile"
)

// Header says whether a CSV file names its columns.
type Header string

// The choices. The zero value decides from the file.
const (
	WithHeader    Header = "yes"
	WithoutHeader Header = "no"
)

func loadCSV(_ context.Context, opts Options) (*Data, error) {
	path, err := fileIn(opts.Path, "a CSV file", func(name string) bool {
		return slices.Contains([]string{".csv", ".tsv"}, strings.ToLower(filepath.Ext(trimCompression(name))))
	})
	if err != nil {
		return nil, err
	}
	return loadText(path, opts, parseCSV)
}

// parseCSV leaves the features as they are written.
func parseCSV(file *textfile.File, opts Options) (*Set, error) {
	t, err := file.Table(func(cells []string, guess bool) bool {
		if opts.Header != "" {
			return opts.Header == WithHeader
		}
		_, position := textfile.Number(opts.Label)
		return guess || !position && opts.Label != "" && slices.ContainsFunc(cells, func(c string) bool { return textfile.SameName(c, opts.Label) })
	})
	if err != nil {
		return nil, err
	}
	schema, positions := opts.Schema, []int(nil)
	if schema == nil {
		schema, err = chooseColumns(t, opts)
	}
	if err == nil {
		positions, err = findColumns(t, schema, opts.Schema == nil)
	}
	if err != nil {
		return nil, err
	}

	s, labels := &Set{shape: []int{schema.Width}, features: newRows(), schema: schema}, labelList{file: file}
	label := positions[schema.Width]
	s.features.values = make([]float64, 0, t.MostCells(schema.Width))
	for r, err := range t.Rows() {
		for j := 0; j < schema.Width && err == nil; j++ {
			var v float64
			v, err = t.Number(r, positions[j])
			s.features.values = append(s.features.values, v)
		}
		s.features.endRow()
		if err == nil && label >= 0 {
			err = labels.add(r.Line, r.Cells[label])
		}
		if err != nil {
			return nil, err
		}
	}
	switch err := t.Check(file); {
	case err != nil:
		return nil, err
	case len(s.features.values) == 0:
		return nil, file.Errorf(0, "there are no rows below the header")
	case label < 0:
		s.classes, s.numbers, s.unlabelled = len(schema.Classes), make([]int, len(s.features.starts)-1), true
		return s, nil
	}

	if opts.Schema == nil {
		first := labels.found[0]
		if _, number := textfile.Number(first.name); t.Header == nil && opts.Header == "" && !number && first.count == 1 && len(labels.rows) > 5*len(labels.found) {
			return nil, file.Errorf(first.line, "no other row has the label %.40q, so this line may be a header: say whether it is (--header yes or no)", first.name)
		}
		if schema.Classes, err = labels.classes(); err != nil {
			return nil, err
		}
	}
	s.classes = len(schema.Classes)
	s.numbers, err = labels.number(schema.Classes, false)
	return s, err
}

// chooseColumns takes every column but the label, and those to ignore, as a feature.
func chooseColumns(t *textfile.Table, opts Options) (*Schema, error) {
	skip := idleColumns(t)
	for name := range strings.FieldsFuncSeq(opts.Ignore, func(r rune) bool { return r == ',' }) {
		column, err := resolve(t, name)
		if err != nil {
			return nil, err
		}
		skip[column] = true
	}
	label, err := labelColumn(t, opts, skip)
	if err != nil {
		return nil, err
	}
	schema := &Schema{}
	add := func(position int) {
		schema.Columns = append(schema.Columns, Column{Position: position})
		if position < len(t.Header) {
			schema.Columns[len(schema.Columns)-1].Name = strings.ToValidUTF8(strings.Clone(t.Header[position]), "\ufffd")
		}
	}
	for position, numeric := range t.Numeric {
		if skip[position] || position == label {
			continue
		}
		if !numeric && isConstant(t, position) {
			opts.log("%s: leaving out %s, which has the same text in every row", t.Path, t.Column(position))
			continue
		} else if !numeric {
			if err := findText(t, position); err != nil {
				return nil, err
			}
		}
		add(position)
	}
	schema.Width = len(schema.Columns)
	if schema.Width == 0 {
		return nil, t.Errorf(0, "no column is left for the features")
	}
	add(label)
	return schema, nil
}

func isConstant(t *textfile.Table, column int) bool {
	first := ""
	for r, err := range t.Rows() {
		if err != nil || r.Cells[column] == "" || first != "" && r.Cells[column] != first {
			return false
		}
		first = r.Cells[column]
	}
	return true
}

// findText reports the first cell of a column that is not a number.
func findText(t *textfile.Table, column int) error {
	for r, err := range t.Rows() {
		if err != nil {
			return err
		}
		if _, number := textfile.Number(r.Cells[column]); !number {
			return t.Errorf(r.Line, "%s has %.40q, not numbers: make it the label (--label), or leave it out (--ignore)", t.Column(column), r.Cells[column])
		}
	}
	return nil
}

// idleColumns marks the columns that are empty, and the unnamed row numbers that
// pandas and R write.
func idleColumns(t *textfile.Table) []bool {
	idle := make([]bool, len(t.Numeric))
	for column, numeric := range t.Numeric {
		idle[column] = !numeric
	}
	for r, err := range t.Rows() {
		for column := 0; column < len(idle) && err == nil; column++ {
			idle[column] = idle[column] && r.Cells[column] == ""
		}
		if !slices.Contains(idle, true) {
			break
		}
	}
	idle[0] = idle[0] || t.Header != nil && t.Header[0] == "" && t.Numeric[0]
	return idle
}

func labelColumn(t *textfile.Table, opts Options, skip []bool) (int, error) {
	if opts.Label != "" {
		return resolve(t, opts.Label)
	}
	var text, all []int
	for column, numeric := range t.Numeric {
		if !skip[column] {
			all = append(all, column)
			if !numeric {
				text = append(text, column)
			}
		}
	}
	if varied := slices.DeleteFunc(slices.Clone(text), func(column int) bool { return isConstant(t, column) }); len(varied) > 0 {
		text = varied
	}
	named := slices.DeleteFunc(t.Find("label", "labels", "class", "target"), func(column int) bool { return skip[column] })
	if len(named) != 1 && len(text) > 1 {
		return 0, t.Errorf(0, "%s and %s both have text: name the label (--label), and leave out the other (--ignore)", t.Column(text[0]), t.Column(text[1]))
	}
	for _, candidates := range [][]int{named, text, all[max(0, len(all)-1):]} {
		if len(candidates) == 1 {
			opts.log("%s: the label is %s", t.Path, t.Column(candidates[0]))
			return candidates[0], nil
		}
	}
	return 0, t.Errorf(0, "no column is left for the label")
}

// resolve finds a column by its name or, failing that, its position.
func resolve(t *textfile.Table, name string) (int, error) {
	found, width := t.Find(name), len(t.Numeric)
	switch position, err := strconv.Atoi(name); {
	case len(found) == 1:
		return found[0], nil
	case len(found) > 1:
		return 0, t.Errorf(0, "columns %d and %d are both named %q: give a position", found[0]+1, found[1]+1, name)
	case err == nil && position != 0 && position >= -width && position <= width:
		return (position + width - min(1, max(0, position))) % width, nil
	case err == nil:
		return 0, t.Errorf(0, "there is no column %d: positions run from 1 to %d, or from -1 backwards", position, width)
	case t.Header == nil:
		return 0, t.Errorf(0, "there is no header to find %q in: give the column's position", name)
	}
	return 0, t.Errorf(0, "no column is named %q: the header has %.300s", name, strings.Join(t.Header, ", "))
}

// findColumns returns where the schema's columns lie, with -1 for a label that is
// absent. Another file than the schema's own is matched by names, if both have them.
func findColumns(t *textfile.Table, schema *Schema, own bool) ([]int, error) {
	positions := make([]int, len(schema.Columns))
	label := schema.Columns[schema.Width]
	bare := !own && len(t.Numeric) == schema.Width // it can only have the features
	for i, c := range schema.Columns {
		positions[i] = c.Position
		if c.Position < len(t.Header) && t.Header[c.Position] == c.Name || own {
			continue
		}
		switch found := t.Find(c.Name); {
		case c.Name != "" && len(found) == 1:
			positions[i] = found[0]
		case c == label && (bare || c.Name != "" && t.Header != nil):
			positions[i] = -1
		case c.Name != "" && t.Header != nil:
			return nil, t.Errorf(0, "%d columns are named %q, which is a feature of the training set", len(found), c.Name)
		case bare:
			positions[i] = i
		case c.Position >= len(t.Numeric) || len(t.Numeric) > 1+slices.MaxFunc(schema.Columns, byPosition).Position:
			return nil, t.Errorf(0, "its %d columns are not those of the training set, and there are no names to match them by", len(t.Numeric))
		}
	}
	return positions, nil
}

func byPosition(a, b Column) int { return a.Position - b.Position }
