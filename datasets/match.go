package datasets

import (
	"slices"

	"github.com/curvopt/curvopt/datasets/internal/columns"
)

// findColumns finds the schema's columns in the table. The label may be absent. Another file than the
// schema's own is matched by names, if both have them.
func (r *csvReader) findColumns() error {
	schema := r.opts.Schema
	r.fields = fieldsOf(schema)
	label, width := schema.Columns[schema.Width], len(r.Numeric)
	had := max(schema.Fields, 1+slices.MaxFunc(schema.Columns, func(a, b Column) int { return a.Position - b.Position }).Position)
	bare := !r.opts.Again && width == len(r.fields)         // it can only have the features
	lacksLabel := !r.opts.Again && width == schema.Fields-1 // and has the columns that were left out
	// byName returns -1 if there is no name to go by, and -2 if it is not that of one column.
	byName := func(c Column) int {
		switch found := r.Find(c.Name); {
		case c.Name == "" || r.Header == nil:
			return -1
		case r.Name(c.Position) == c.Name:
			return c.Position
		case len(found) == 1:
			return found[0]
		}
		return -2
	}
	byPosition := false
	for i := range r.fields {
		s := &r.fields[i]
		c := schema.Columns[s.first]
		switch found := byName(c); {
		case found >= 0:
			s.position = found
		case found == -2:
			r.Refuse(i, r.Errorf(0, "%d columns are named %.40q, which is a feature of the training set", len(r.Find(c.Name)), c.Name))
		case bare:
			s.position = i
		case lacksLabel && c.Position > label.Position:
			s.position--
		case !lacksLabel:
			byPosition = true
		}
	}
	r.label, r.target.spelling = byName(label), schema.spelling(label.Position)
	if r.label == -1 && !bare && !lacksLabel {
		r.label, byPosition = label.Position, true
	}
	r.label = max(-1, r.label)
	beyond := func(s field) bool { return s.position >= width }
	if r.Err() == nil && (r.label >= width || slices.ContainsFunc(r.fields, beyond) || byPosition && width > had && !r.opts.Again) {
		r.Refusef(0, "its %d columns are not those of the training set, and there are no names to match them by", width)
	}
	return r.Err()
}

// fieldsOf groups a schema's features by the columns that they come from.
func fieldsOf(schema *Schema) (fields []field) {
	for i, c := range schema.Columns[:schema.Width] {
		if i == 0 || c.Position != schema.Columns[i-1].Position {
			fields = append(fields, field{position: c.Position, first: i, categories: map[string]int{}, spelling: schema.spelling(c.Position)})
		}
		switch s := &fields[len(fields)-1]; c.Encoding {
		case IsCategory:
			s.kind, s.categories[c.Category] = columns.Categories, i
		case IsTrue:
			s.kind = columns.Truths
		case AsTrend:
			s.kind = columns.Dates
		case IsMissing:
			s.marked = i > s.first
		}
		fields[len(fields)-1].end = i + 1
	}
	return fields
}
