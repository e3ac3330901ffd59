package datasets

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/curvopt/curvopt/datasets/internal/columns"
	"github.com/curvopt/curvopt/datasets/internal/labels"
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
	path, err := fileIn(opts.Path, "a CSV file", isCSVName)
	if err != nil {
		return nil, err
	}
	return loadText(path, opts, parseCSV)
}

func isCSVName(name string) bool {
	return slices.Contains([]string{".csv", ".tsv"}, strings.ToLower(filepath.Ext(trimCompression(name))))
}

// csvReader goes through a table up to four times, so that it never holds the text: to see what
// the columns are, for the labels, to measure the training rows, and to encode all of them.
type csvReader struct {
	*textfile.Table
	opts   Options
	label  int   // its column, or -1
	target field // how that column is spelt, and what was seen in it
	fields []field
	total  int // of the rows

	// These are for the log.
	idle, leftOut, remarks []string
}

func parseCSV(file *textfile.File, opts Options) (*Data, error) {
	file.Legacy = opts.Schema != nil && opts.Again && opts.Schema.Revision == 0
	t, err := file.Table(opts.isHeader)
	if err != nil {
		return nil, err
	}
	t.Remedy = ", or say which mark is the decimal one (--decimal point or comma)"
	if opts.Decimal == DecimalComma {
		t.TakeCommaAsDecimal()
	}
	r, schema := &csvReader{Table: t, opts: opts}, opts.Schema
	if schema == nil {
		schema = &Schema{Fields: len(t.Numeric), Revision: revision}
		r.chooseColumns()
	} else if err := r.findColumns(); err != nil {
		return nil, err
	} else {
		r.obeyOptions()
	}
	d := r.readLabels(schema)
	if opts.Schema == nil {
		r.fit(schema, d.roles)
		if err := r.verdict(); err != nil {
			return nil, err
		}
	}
	data := &Data{Train: d.set(training), Test: d.set(heldOut)}
	if err := cmp.Or(r.encode(data, d), r.verdict()); err != nil {
		return nil, err
	}
	d.describe(t.Path, t.Column(max(0, r.label)), opts)
	r.describe(schema)
	return data, nil
}

// verdict returns all the problems so far.
func (r *csvReader) verdict() error {
	r.Refuse("commas", r.Check(r.File))
	return r.Err()
}

// isHeader takes a first row that has the label's name for one, whatever the guess.
func (o Options) isHeader(cells []string, guess bool) bool {
	if o.Header != "" {
		return o.Header == WithHeader
	}
	_, position := textfile.Number(o.Label)
	return guess || !position && o.Label != "" && slices.ContainsFunc(cells, func(c string) bool { return textfile.Fold(c) == textfile.Fold(o.Label) })
}

// chooseColumns finds the label, and takes each other column that can be of use as a source of features.
func (r *csvReader) chooseColumns() {
	profiles, rows := columns.Survey(r.Table, string(r.opts.Dates))
	ignored, kept := columns.Mark(r.Table, r.opts.Ignore), columns.Mark(r.Table, r.opts.Keep)
	r.label = -1
	if rows == 0 {
		return
	}
	r.chooseLabel(profiles, ignored)
	useful := func(column int) bool { return column != r.label && !ignored[column] && profiles[column].Idle == "" }
	// A table's only feature may well count, as the x of a curve does.
	others := 0
	for column, p := range profiles {
		if useful(column) && (p.Identifies == "" || kept[column]) {
			others++
		}
	}
	for column, p := range profiles {
		switch wanted := p.Identifies == "" || kept[column] || others == 0 && p.Identifies == columns.Counts; {
		case useful(column) && wanted:
			r.fields = append(r.fields, field{position: column, kind: p.Kind})
			r.opts.TaskByName = r.opts.TaskByName || !p.IsPlain()
			if p.Remark != "" {
				r.remarks = append(r.remarks, fmt.Sprintf("%s is taken for categories, but has %s", r.shownName(column), p.Remark))
			}
		case useful(column):
			r.leftOut = append(r.leftOut, fmt.Sprintf("%s (%s)", r.shownName(column), p.Identifies))
		case column != r.label && !ignored[column]:
			r.idle = append(r.idle, fmt.Sprintf("%s (%s)", r.shownName(column), p.Idle))
		}
	}
	if r.fields == nil && r.label >= 0 && r.leftOut != nil {
		r.Refusef(0, "no column is left for the features; --keep takes one of those left out: %s", listed(r.leftOut))
	} else if r.fields == nil && r.label >= 0 {
		r.Refusef(0, "no column is left for the features; those left out are: %s", cmp.Or(listed(r.idle), "none"))
	}
	r.chooseSpellings(profiles)
}

func (r *csvReader) chooseLabel(profiles []columns.Profile, ignored []bool) {
	var label int
	var err error
	if r.opts.Label != "" {
		label, err = columns.Resolve(r.Table, r.opts.Label)
	} else {
		label, err = columns.Label(r.Table, profiles, ignored)
		if err != nil && label >= 0 && !r.opts.StrictLabel {
			r.remarks, err = append(r.remarks, strings.TrimPrefix(err.Error(), r.Path+": ")), nil
		}
	}
	if err == nil {
		r.label = label
	}
	r.Refuse("label", err)
}

func (r *csvReader) readLabels(schema *Schema) *division {
	list := &labels.List{File: r.File}
	var lines []int
	for row := range r.Rows() {
		lines = append(lines, row.Line)
		if r.label >= 0 {
			list.Add(row.Line, r.labelOf(row, schema))
		}
	}
	rows := len(lines)
	if rows == 0 {
		r.Refusef(0, "there are no rows below the header")
	}
	if r.label < 0 || rows == 0 {
		return withoutLabels(schema, rows)
	}
	if name, line, lone := list.Lone(); lone && r.opts.Schema == nil && r.Header == nil && r.opts.Header == "" {
		r.Refusef(line, "no other row has the label %.40q, so this line may be a header: say whether it is (--header yes or no)", name)
	}
	list.Name = r.Name(r.label)
	d := divide(list, &r.Numbers, schema, r.opts)
	for row, v := range d.targets {
		if d.roles[row] != dropped {
			r.target.spread.add(v, lines[row], rows)
		}
	}
	return d
}
