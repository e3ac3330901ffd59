package datasets

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/curvopt/curvopt/datasets/internal/columns"
	"github.com/curvopt/curvopt/datasets/internal/textfile"
)

func (r *csvReader) shownName(column int) string {
	if r.Name(column) == "" {
		return r.Column(column)
	}
	return fmt.Sprintf("%.40q", r.Name(column))
}

// noteSkipped logs the lines of a table that are not rows, after a prefix.
func (o Options) noteSkipped(t *textfile.Table, prefix string) {
	var kinds []string
	for _, kind := range []struct {
		textfile.Lines
		what string
	}{
		{t.Skipped.Titles, "above the table"}, {t.Skipped.Units, "of units under the header"},
		{t.Skipped.Comments, "of comments after #"}, {t.Skipped.Headers, "with the header again"},
	} {
		if kind.Count == 1 {
			kinds = append(kinds, fmt.Sprintf("1 line %s (line %d)", kind.what, kind.First))
		} else if kind.Count > 1 {
			kinds = append(kinds, fmt.Sprintf("%d lines %s (the first is line %d)", kind.Count, kind.what, kind.First))
		}
	}
	if kinds != nil {
		o.log("%sskipped: %s", prefix, strings.Join(kinds, ", "))
	}
}

// findings is what the log says of the columns, by its heading.
type findings struct{ encoded, filled, marks, unseen, outliers []string }

// describe logs what was done to the lines and the columns.
func (r *csvReader) describe(schema *Schema) {
	r.opts.noteSkipped(r.Table, r.opts.prefix(r.Path))
	if r.Numbered > 0 && r.opts.Header == "" && r.Header != nil {
		r.opts.note(r.Path, "line %d only numbers the columns, so it is taken for a header: --header no makes it a row", r.Numbered)
	} else if r.Numbered > 0 && r.opts.Header == "" {
		r.opts.note(r.Path, "line %d is taken for a row, but may only number the columns: --header yes makes it a header", r.Numbered)
	}
	var f findings
	if r.label >= 0 {
		f.addValues(r.shownName(r.label), &r.target)
	}
	for i, s := range r.fields {
		f.add(r.shownName(s.position), &r.fields[i], schema)
	}
	if r.opts.other() {
		f.encoded = nil // as the training file's were
	}
	for _, line := range []struct {
		format string
		names  []string
	}{
		{"encoded: %s", f.encoded},
		{"missing values filled: %s", f.filled},
		{"marks that count as missing: %s", f.marks},
		{"unseen categories, which count as none of the training rows': %s", f.unseen},
		{"left out: %s; --keep takes one", r.leftOut},
		{"left out: %s", r.idle},
		{"%s", r.remarks},
		{"warning: far outside its column: %s; such a value swamps the others, so mend it or empty its cell", f.outliers},
	} {
		if line.names != nil {
			r.opts.note(r.Path, line.format, listed(line.names))
		}
	}
}

func (f *findings) add(name string, s *field, schema *Schema) {
	switch s.kind {
	case columns.Categories:
		f.encoded = append(f.encoded, fmt.Sprintf("%s (%d categories)", name, len(s.categories)))
	case columns.Truths:
		f.encoded = append(f.encoded, name+" (1 or 0)")
	case columns.Dates:
		f.encoded = append(f.encoded, fmt.Sprintf("%s (%s)", name, describeDates(s, schema)))
	}
	if s.missing > 0 {
		f.filled = append(f.filled, fmt.Sprintf("%s (%s)", name, counted(s.missing, "row")))
	}
	if s.unseen > 0 {
		f.unseen = append(f.unseen, fmt.Sprintf("%s (%s, such as %.40q)", name, counted(s.unseen, "row"), s.example))
	}
	f.addValues(name, s)
}

// addValues notes what a feature and a target can both have.
func (f *findings) addValues(name string, s *field) {
	how := "numbers"
	if s.spelling.Unit != "" {
		how += fmt.Sprintf(" in %q", s.spelling.Unit)
	}
	if s.spelling.Thousands != "" {
		how += fmt.Sprintf(" with %q between thousands", s.spelling.Thousands)
	}
	if how != "numbers" {
		f.encoded = append(f.encoded, fmt.Sprintf("%s (%s)", name, how))
	}
	var marks []string
	for _, mark := range slices.Sorted(maps.Keys(s.marks)) {
		marks = append(marks, fmt.Sprintf("%.40q in %s", mark, counted(s.marks[mark], "row")))
	}
	if marks != nil {
		f.marks = append(f.marks, fmt.Sprintf("%s (%s)", name, listed(marks)))
	}
	far, low, high, ok := s.spread.outlier()
	if ok && s.kind == columns.Dates {
		f.outliers = append(f.outliers, fmt.Sprintf("the date in %s on line %d", name, far.line))
	} else if ok {
		f.outliers = append(f.outliers, fmt.Sprintf("%.12g in %s on line %d (most are from %.3g to %.3g)", far.value, name, far.line, low, high))
	}
}

func describeDates(s *field, schema *Schema) string {
	text := map[string]string{"": "dates", textfile.DayFirst: "dates with the day first", textfile.MonthFirst: "dates with the month first"}[s.spelling.DateOrder]
	var cycles []string
	for _, c := range schema.Columns[s.first:s.end] {
		if name := map[float64]string{1: "daily", daysInWeek: "weekly", daysInYear: "yearly"}[c.Period]; name != "" && c.Phase == 0 {
			cycles = append(cycles, name)
		}
	}
	if cycles == nil {
		return text + ", as a trend"
	}
	return fmt.Sprintf("%s, as a trend with %s cycles", text, strings.Join(cycles, " and "))
}
