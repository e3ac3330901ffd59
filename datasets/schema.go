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
	// Spellings has those of its columns, by position, that are not plain numbers or words.
	Spellings map[int]Spelling `json:"spellings,omitempty"`
	// Revision is that of the rules which found its rows and its header. With 0, the file that gave the schema
	// is read again as the first releases read it, so that the runs which they stored can go on.
	Revision int `json:"revision,omitempty"`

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
	// The cycle of a date t is cos 2π(t/Period - Phase). Both t and Period are in days.
	Period float64 `json:"period,omitempty"`
	Phase  float64 `json:"phase,omitempty"`
}

// revision is the present one of a [Schema].
const revision = 1

// Spelling is how a column of a CSV file writes its values.
type Spelling struct {
	// Unit is the unit, currency or percent sign of its numbers. Their values are as they are written, so 45% is 45.
	Unit string `json:"unit,omitempty"`
	// Thousands is "." or "," if that separates them in a number such as 1.705.
	Thousands string    `json:"thousands,omitempty"`
	DateOrder DateOrder `json:"date_order,omitempty"`
	// Marks is the words, in order, that stand for missing values besides the usual ones.
	Marks []string `json:"marks,omitempty"`
}

// Encoding is how a cell becomes a value. The zero value reads a number.
type Encoding string

// The other encodings give 1 if the cell is as they say, and otherwise 0.
const (
	IsTrue     Encoding = "true"     // or yes
	IsCategory Encoding = "category" // of the [Column]
	IsMissing  Encoding = "missing"
)

// A date gives the days since 1970, or one of their cycles. The time of day counts only in cycles of a day or less.
const (
	AsTrend Encoding = "trend"
	AsCycle Encoding = "cycle"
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
			return !(c.Deviation > 0) || !slices.Contains([]Encoding{"", IsTrue, IsCategory, IsMissing, AsTrend, AsCycle}, c.Encoding) ||
				c.Encoding == AsCycle && !(c.Period > 0)
		}
		sound = len(s.Columns) == s.Width+1 && !slices.ContainsFunc(s.Columns[:s.Width], unknown) &&
			!slices.ContainsFunc(s.Columns, func(c Column) bool { return c.Position < 0 })
	}
	if s.Revision > revision {
		return errors.New("the schema is from a later release")
	}
	if !sound {
		return errors.New("the schema is not one that this kind of file gives")
	}
	return nil
}
