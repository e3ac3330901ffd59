package datasets

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/curvopt/curvopt/datasets/internal/columns"
	"github.com/curvopt/curvopt/datasets/internal/textfile"
)

// Decimal is a CSV file's decimal mark. The other mark may then separate thousands.
type Decimal string

// The choices.
const (
	DecimalPoint Decimal = "point"
	DecimalComma Decimal = "comma"
)

func (d Decimal) thousands() string {
	return map[Decimal]string{DecimalPoint: ",", DecimalComma: "."}[d]
}

// DateOrder says which comes first in a date such as 01/02/2024.
type DateOrder string

// The choices.
const (
	DayFirst   DateOrder = textfile.DayFirst
	MonthFirst DateOrder = textfile.MonthFirst
)

func (s *Schema) spelling(position int) columns.Spelling {
	own := s.Spellings[position]
	return columns.Spelling{Unit: own.Unit, Thousands: own.Thousands, DateOrder: string(own.DateOrder), Marks: own.Marks}
}

func (s *Schema) setSpelling(position int, own columns.Spelling) {
	if own.IsZero() {
		return
	}
	if s.Spellings == nil {
		s.Spellings = map[int]Spelling{}
	}
	s.Spellings[position] = Spelling{Unit: own.Unit, Thousands: own.Thousands, DateOrder: DateOrder(own.DateOrder), Marks: own.Marks}
}

// chooseSpellings gives one to each column of numbers or dates. The label has one only if it is a measurement,
// since 5% or "other" can name a class.
func (r *csvReader) chooseSpellings(profiles []columns.Profile) {
	var numeric []int
	for _, s := range r.fields {
		if s.kind == columns.Numbers {
			numeric = append(numeric, s.position)
		}
	}
	if r.label >= 0 && r.opts.Task != Classification && profiles[r.label].Kind == columns.Numbers {
		numeric = append(numeric, r.label)
	}
	columns.SettleThousands(r.Table, profiles, numeric, r.opts.Decimal.thousands())
	for i, s := range r.fields {
		if s.kind == columns.Numbers || s.kind == columns.Dates {
			r.fields[i].spelling = profiles[s.position].Spelling
		}
	}
	if r.label >= 0 && r.opts.Task == "" && profiles[r.label].IsDressedMeasurement() {
		r.opts.Task = Regression
	}
	if r.label >= 0 && r.opts.Task == Regression {
		r.target.spelling = profiles[r.label].Spelling
	}
}

// obeyOptions has the user's word on a file's spelling win over a schema.
func (r *csvReader) obeyOptions() {
	thousands := r.opts.Decimal.thousands()
	for i, s := range r.fields {
		switch s.kind {
		case columns.Dates:
			r.fields[i].spelling.DateOrder = cmp.Or(string(r.opts.Dates), s.spelling.DateOrder)
		case columns.Numbers:
			r.fields[i].spelling.Thousands = cmp.Or(thousands, s.spelling.Thousands)
		}
	}
	r.target.spelling.Thousands = cmp.Or(thousands, r.target.spelling.Thousands)
}

// value returns the number or the date in a cell. If it is not merely missing, the failure is recorded as a problem.
func (r *csvReader) value(row textfile.Record, s *field) (v float64, ok bool) {
	cell := row.Cells[s.position]
	if s.kind == columns.Truths {
		if v, ok = columns.Truth(cell); ok {
			return v, true
		}
	}
	_, plain := textfile.Number(cell)
	var err error
	switch {
	case !plain && (textfile.IsMissing(cell) || s.spelling.IsMark(cell)):
		return 0, false
	case s.kind == columns.Dates:
		v, err = date(cell, s.spelling.DateOrder)
	default:
		if !plain || !s.spelling.IsZero() {
			cell, err = s.spelling.Plain(cell)
		}
		if err == nil {
			v, err = r.ReadIn(1+s.position, row.Line, cell)
		}
	}
	r.RefuseCell(row, s.position, err)
	return v, err == nil
}

func date(cell, order string) (float64, error) {
	switch days, ok := textfile.Date(cell, order); {
	case ok:
		return days, nil
	case !textfile.IsDate(cell):
		return 0, fmt.Errorf("%.40q is not a date", cell)
	case order == "":
		return 0, fmt.Errorf("%.40q may have the day or the month first: say which (--dates dmy or mdy)", cell)
	}
	return 0, fmt.Errorf("%.40q is not a date in the order %s: give this file's own (--dates dmy or mdy)", cell, order)
}

// labelOf returns a row's label. That of a regression is a plain number, or "" if it has none.
func (r *csvReader) labelOf(row textfile.Record, schema *Schema) string {
	cell := row.Cells[r.label]
	if !schema.regression() && (r.opts.Schema != nil || r.opts.Task != Regression) {
		return cell
	}
	if !textfile.IsMissing(cell) && r.target.spelling.IsMark(cell) {
		r.target.noteMark(cell)
		return ""
	}
	plain, err := r.target.spelling.Plain(cell)
	r.RefuseCell(row, r.label, err)
	return plain
}

// noteMark counts a cell that has no value, unless it is one of the usual marks for that.
func (s *field) noteMark(cell string) {
	if textfile.IsMissing(cell) {
		return
	}
	if s.marks == nil {
		s.marks = map[string]int{}
	}
	s.marks[strings.Clone(cell)]++
}
