package datasets

import (
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/unicode/norm"

	"github.com/curvopt/curvopt/datasets/internal/columns"
	"github.com/curvopt/curvopt/datasets/internal/textfile"
)

const (
	// That a number is missing is a feature too, if one training row in markFrom lacks it.
	markFrom = 20
	// Rows are kept whole unless they have so many features for each of the file's columns.
	wholeUpTo = 4
)

// field is a column of a CSV file that gives features.
type field struct {
	position int
	kind     columns.Kind

	spelling columns.Spelling

	first, end int            // of its features
	marked     bool           // the last of them is whether it is missing
	categories map[string]int // their features

	missing, unseen int            // rows
	example         string         // of those unseen
	marks           map[string]int // the rows that have each, of those missing
	spread          spread
}

// category returns a cell's, which is "" if it is missing. Letter case tells only single
// letters apart. Text that is not UTF-8 is taken for Windows-1252.
func category(cell string) string {
	if textfile.IsBlank(cell) {
		return ""
	}
	if !utf8.ValidString(cell) {
		cell, _ = charmap.Windows1252.NewDecoder().String(cell) // every byte has a meaning
	}
	if loose := textfile.Loosely(cell); utf8.RuneCountInString(loose) > 1 {
		return loose
	}
	return norm.NFKC.String(cell)
}

// eachRow visits the rows that have labels.
func (r *csvReader) eachRow(roles []role, visit func(textfile.Record, role)) {
	i := 0
	for row := range r.Rows() {
		i++
		if i > len(roles) || roles[i-1] == dropped {
			continue
		}
		if row.Written < len(r.Numeric) && slices.ContainsFunc(r.fields, func(s field) bool { return r.Lacks(row, s.position) }) {
			r.Refusef(row.Line, "it has %d cells, but the table has %d columns", row.Written, len(r.Numeric))
		}
		visit(row, roles[i-1])
	}
	if i != len(roles) {
		r.Refusef(0, "it changed while it was being read")
	}
}

// fit sets the schema's columns from the training rows alone. It checks the others too.
func (r *csvReader) fit(schema *Schema, roles []role) {
	measures, calendars, rows := make([]moments, len(r.fields)), make([]calendar, len(r.fields)), 0.0
	for i := range r.fields {
		r.fields[i].categories = map[string]int{}
	}
	r.eachRow(roles, func(row textfile.Record, use role) {
		if use == training {
			rows++
		}
		for i := range r.fields {
			s := &r.fields[i]
			if s.kind != columns.Categories {
				if v, ok := r.value(row, s); ok && use == training {
					measures[i].add(v)
					if s.kind == columns.Dates {
						calendars[i].add(v)
					}
				}
			} else if name := category(row.Cells[s.position]); use == training && s.categories[name] == 0 {
				s.categories[strings.Clone(name)] = 1
			}
		}
	})
	for i, s := range r.fields {
		schema.Columns = append(schema.Columns, s.features(r.Name(s.position), &measures[i], &calendars[i], rows)...)
		schema.setSpelling(s.position, s.spelling)
	}
	schema.Width = len(schema.Columns)
	schema.setSpelling(r.label, r.target.spelling)
	schema.Columns = append(schema.Columns, Column{Name: r.Name(max(0, r.label)), Position: r.label})
	r.fields = fieldsOf(schema)
}

// features returns those of a column that has been measured over so many rows. Those that are 0 or 1
// are not standardised, so that they stay sparse and a rare one is not magnified.
func (s field) features(name string, m *moments, dates *calendar, rows float64) (features []Column) {
	flag := Column{Name: name, Position: s.position, Deviation: 1, Encoding: IsCategory}
	if s.kind == columns.Categories {
		for _, flag.Category = range slices.Sorted(maps.Keys(s.categories)) {
			features = append(features, flag)
		}
		return features
	}
	features = []Column{{Name: name, Position: s.position, Mean: m.mean(), Deviation: m.deviation()}}
	if s.kind == columns.Truths {
		features[0].Encoding = IsTrue
	}
	if s.kind == columns.Dates {
		features[0].Encoding = AsTrend
		features = append(features, dates.cycles(Column{Name: name, Position: s.position, Deviation: 1, Encoding: AsCycle})...)
	}
	if lacking := rows - m.n; lacking > 1 && markFrom*lacking >= rows {
		flag.Encoding = IsMissing
		features = append(features, flag)
	}
	return features
}

// encode gives the sets their features.
func (r *csvReader) encode(data *Data, d *division) (err error) {
	width, most, parts := d.schema.Width, 0, [2]*rows{}
	for _, s := range r.fields {
		most++
		if s.kind == columns.Dates {
			most += s.end - s.first - 1
		}
	}
	for i, s := range []*Set{training: data.Train, heldOut: data.Test} {
		if s != nil && err == nil {
			s.features, err = reserveRows(s.Len(), width, most, width <= wholeUpTo*most, r.opts.Single)
			parts[i] = s.features
		}
	}
	if err != nil {
		return r.Errorf(0, "%w", err)
	}
	r.total = len(d.roles)
	r.eachRow(d.roles, func(row textfile.Record, use role) {
		for i := range r.fields {
			r.encodeCell(parts[use], row, &r.fields[i], d.schema)
		}
		parts[use].endRow()
	})
	return nil
}

func (r *csvReader) encodeCell(to *rows, row textfile.Record, s *field, schema *Schema) {
	if s.kind == columns.Categories {
		name := category(row.Cells[s.position])
		feature, known := s.categories[name]
		if known {
			to.add(feature, 1)
		}
		if name == "" {
			s.missing++
		} else if !known {
			s.unseen++
			s.example = strings.Clone(row.Cells[s.position])
		}
		return
	}
	v, ok := r.value(row, s)
	if !ok {
		s.missing++
		s.noteMark(row.Cells[s.position])
		if s.marked {
			to.add(s.end-1, 1)
		}
		return
	}
	s.spread.add(v, row.Line, r.total)
	to.add(s.first, standard(v, schema.Columns[s.first].Mean, schema.Columns[s.first].Deviation))
	for i := s.first + 1; i < s.end && schema.Columns[i].Encoding == AsCycle; i++ {
		to.add(i, schema.Columns[i].cycle(v))
	}
}
