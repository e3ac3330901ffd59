package columns

import (
	"fmt"
	"slices"
	"strings"

	"github.com/curvopt/curvopt/datasets/internal/textfile"
)

// Spelling is how a column writes its values. datasets.Spelling describes the fields.
type Spelling struct {
	Unit, Thousands, DateOrder string
	Marks                      []string
}

// IsZero reports whether the column has plain numbers.
func (s *Spelling) IsZero() bool { return s.Unit+s.Thousands+s.DateOrder == "" && s.Marks == nil }

// IsMark reports whether a cell stands in the place of a value, although it is none of the usual marks for that.
func (s *Spelling) IsMark(cell string) bool {
	_, listed := slices.BinarySearch(s.Marks, cell)
	return listed || textfile.IsMark(cell) || textfile.IsBound(cell)
}

// Plain returns a cell's number without its unit and its thousands separators. It returns any cell
// that is no number as it is.
func (s *Spelling) Plain(cell string) (string, error) {
	number, unit := cell, ""
	if _, plain := textfile.Number(cell); !plain {
		var ok bool
		if number, unit, ok = textfile.SplitUnit(cell); !ok {
			return cell, nil
		}
	}
	switch v, _ := textfile.Number(number); {
	case unit != "" && s.Unit == "":
		return "", fmt.Errorf("%.40q has a unit, and others in its column have none or another: save it with no unit, or leave the column out (--ignore)", cell)
	case unit != "" && textfile.FoldUnit(unit) != textfile.FoldUnit(s.Unit):
		return "", fmt.Errorf("%.40q is not in %q, as its column is: convert it, or leave the column out (--ignore)", cell, s.Unit)
	case unit == "" && s.Unit == "%" && v != 0:
		return "", fmt.Errorf("%.40q lacks its column's percent sign, so it may be a fraction: write it as the others are", cell)
	}
	return textfile.Ungroup(number, s.Thousands), nil
}

// separators is what a column's numbers show of the point and the comma, in that order.
type separators struct {
	decimal, thousands [2]bool   // it is sure to be used so
	doubtful           [2]string // a number in which it could be either
	// These are the largest of such numbers, read with decimals, and the largest with no mark.
	largestDoubtful, largestWhole float64
}

const pointAndComma = ".,"

func (s *separators) add(number string, v float64) {
	last := strings.LastIndexAny(number, pointAndComma)
	if last < 0 {
		s.largestWhole = max(s.largestWhole, v, -v)
		return
	}
	mark := strings.IndexByte(pointAndComma, number[last])
	switch separator, sure := textfile.Grouping(number); {
	case separator == 0:
		s.decimal[mark] = true
	case !sure:
		s.largestDoubtful = max(s.largestDoubtful, v, -v)
		if s.doubtful[mark] == "" {
			s.doubtful[mark] = strings.Clone(number)
		}
	case separator == number[last]:
		s.thousands[mark] = true
	default:
		s.decimal[mark] = true
		s.thousands[1-mark] = s.thousands[1-mark] || separator == pointAndComma[1-mark]
	}
}

// SettleThousands decides what a number such as 1.705 means in each of some columns, from the others in the file.
// Where they leave a real doubt, it records a problem. given is the user's separator, or "".
func SettleThousands(t *textfile.Table, profiles []Profile, used []int, given string) {
	var decimal [2]bool
	for _, column := range used {
		for mark := range decimal {
			s := &profiles[column].separators
			decimal[mark] = decimal[mark] || s.decimal[mark] || s.thousands[1-mark]
		}
	}
	for _, column := range used {
		p := &profiles[column]
		for mark, number := range p.doubtful {
			// Numbers that are written with thousands separators reach the hundreds without them, and no further.
			hundreds := p.largestWhole >= 100 && p.largestWhole < 1000 && (t.Separator() == ";" || p.largestWhole > p.largestDoubtful)
			dollars := mark == 1 && strings.ContainsAny(p.Unit, "$£¥₹") && t.Separator() != ";"
			switch {
			case given != "":
				if given[0] == pointAndComma[mark] && (number != "" || p.thousands[mark]) {
					p.Thousands = given
				}
			case p.thousands[mark], number != "" && !decimal[mark] && (dollars || decimal[1-mark] && !p.decimal[1-mark]):
				p.Thousands = pointAndComma[mark : mark+1]
			case number != "" && !decimal[mark] && hundreds:
				t.Refusef(0, "%s has %q beside %v, so its %s may mark decimals or thousands: say which mark is the decimal one (--decimal point or comma)",
					t.Column(column), number, p.largestWhole, []string{"point", "comma"}[mark])
			}
		}
	}
}
