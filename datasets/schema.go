package datasets

import (
	"errors"
	"slices"
)

// Schema is how a text file became numbers. Keep it with a model, to read other files in the
// same way. Its JSON form is stable.
type Schema struct {
	Width   int      `json:"width"`
	Classes []string `json:"classes"`
	// AsSpelt is set if the classes are text. Otherwise a label matches one of the same value, as 1.0 does 1.
	AsSpelt bool `json:"as_spelt,omitempty"`
	// A regression has no classes. Its model is given (target - TargetMean) / TargetDeviation.
	TargetMean      float64 `json:"target_mean,omitempty"`
	TargetDeviation float64 `json:"target_deviation,omitempty"`

	// FromZero is set if a LIBSVM file's indices count from 0.
	FromZero bool `json:"from_zero,omitempty"`
	// HeldOut is set if its test rows were its own, whatever file lay beside it.
	HeldOut bool `json:"held_out,omitempty"`

	// Columns is a CSV file's features and then its label.
	Columns []Column `json:"columns,omitempty"`
	// Fields is how many columns that file had, if it is known.
	Fields int `json:"fields,omitempty"`

	// Users and Items are the ids of ratings, in the order of their numbers.
	Users []int `json:"users,omitempty"`
	Items []int `json:"items,omitempty"`
}

// Column is a feature or the label of a CSV file. Several features that follow each other may come
// from one of its columns.
type Column struct {
	Name     string `json:"name,omitempty"`
	Position int    `json:"position"` // from 0
	// A feature is (value - Mean) / Deviation, or 0 if the value is missing.
	Mean      float64 `json:"mean,omitempty"`
	Deviation float64 `json:"deviation,omitempty"`

	Encoding Encoding `json:"encoding,omitempty"`
	// Category is in lower case unless it is one letter, and is "" for missing values.
	Category string `json:"category,omitempty"`
}

// Encoding is how a cell becomes a value. The zero value reads a number.
type Encoding string

// The other encodings give 1 if the cell is as they say, and otherwise 0.
const (
	IsTrue     Encoding = "true"     // or yes
	IsCategory Encoding = "category" // of the [Column]
	IsMissing  Encoding = "missing"
)

func (s *Schema) regression() bool { return s != nil && s.TargetDeviation > 0 }

func (s *Schema) check(dataset string) error {
	sound := s.Width >= 1 && s.Width <= maxFeatures+1 && (dataset == "csv") == (s.Columns != nil)
	switch {
	case dataset == "movielens":
		sound = sound && len(s.Items) == s.Width && len(s.Users) > 0 && slices.IsSorted(s.Users) && slices.IsSorted(s.Items)
	case s.regression():
		sound = sound && s.Classes == nil
	default:
		sound = sound && len(s.Classes) >= 2
	}
	if sound && s.Columns != nil {
		unknown := func(c Column) bool {
			return !(c.Deviation > 0) || !slices.Contains([]Encoding{"", IsTrue, IsCategory, IsMissing}, c.Encoding)
		}
		sound = len(s.Columns) == s.Width+1 && !slices.ContainsFunc(s.Columns[:s.Width], unknown) &&
			!slices.ContainsFunc(s.Columns, func(c Column) bool { return c.Position < 0 })
	}
	if !sound {
		return errors.New("the schema is not one that this kind of file gives")
	}
	return nil
}
