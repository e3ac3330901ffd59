package textfile

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/curvopt/curvopt/internal/numeric"
)

// Number reads a finite number, whose decimal mark may be a point or a comma.
func Number(cell string) (v float64, ok bool) {
	if v, short := shortWhole(cell); short {
		return v, true
	}
	if cell == "" || unicode.IsLetter(rune(cell[0])) && cell[0] < utf8.RuneSelf {
		return 0, false
	}
	v, err := strconv.ParseFloat(cell, 64)
	if err != nil {
		v, err = strconv.ParseFloat(plainSigns.Replace(norm.NFKC.String(cell)), 64)
	}
	return v, err == nil && numeric.Finite(v) && !strings.ContainsAny(cell, "xX_")
}

// shortWhole reads the commonest cells of large files quickly.
func shortWhole(cell string) (v float64, ok bool) {
	n := 0
	for i := range len(cell) {
		if cell[i]-'0' > 9 {
			return 0, false
		}
		n = 10*n + int(cell[i]-'0')
	}
	return float64(n), cell != "" && len(cell) < 10
}

// IsGrouped reports whether a cell is a number with thousands separators.
func IsGrouped(cell string) bool { return len(cell) > 4 && grouped.MatchString(cell) }

// IsDressed reports whether a cell is a number with a currency, a unit or an accountant's sign.
func IsDressed(cell string) bool { return dressed.MatchString(cell) }

// IsBlank reports whether a cell marks no value even among words, where "none" or "-" may be one.
func IsBlank(cell string) bool {
	return cell == "" || cell == "?" || cell == "NA" || cell == "<NA>" || cell == "NULL" || strings.EqualFold(cell, "nan") || strings.EqualFold(cell, "n/a")
}

// IsMissing reports whether a cell is one of the usual marks for no value among numbers.
func IsMissing(cell string) bool {
	return IsBlank(cell) || len(cell) < 8 && slices.Contains(missingMarks, strings.ToLower(cell))
}

// isNoNumber is true of what programs write in place of a number.
func isNoNumber(cell string) bool { return IsMissing(cell) || IsInfinite(cell) }

// IsInfinite reports whether a cell spells an infinity.
func IsInfinite(cell string) bool {
	cell = strings.TrimLeft(cell, "+-")
	return strings.EqualFold(cell, "inf") || strings.EqualFold(cell, "infinity")
}

var (
	missingMarks = []string{"na", "null", "none", "missing", "unknown", "-", "--", ".", `\n`, "#n/a", "#value!", "#div/0!", "#ref!", "#num!"}

	plainSigns = strings.NewReplacer("−", "-", ",", ".")
	dressed    = regexp.MustCompile(`^(\([\d.,]+\)|[\d.,]+-|-?\p{Sc} ?-?[\d.,]+|-?\d[\d.,]*( ?[%\p{Sc}]| \pL{1,3})|-?\d+\.\d+\pL{1,3})$`)
	grouped    = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}([,.' \x{a0}\x{202f}]\d{3})+([.,]\d+)?$`)
)

// Numbers reads one file's numbers, and holds each column to one decimal mark.
type Numbers struct {
	columns [][2]sighting // of the point and the comma
	// commaIsDecimal is set if the separator or the user says so.
	commaIsDecimal bool
	// Remedy ends a message about the decimal mark, if the user has a flag for it.
	Remedy string
}

// TakeCommaAsDecimal settles that doubt.
func (n *Numbers) TakeCommaAsDecimal() { n.commaIsDecimal = true }

type sighting struct {
	line int // of the first
	cell string
	sure bool // in some cell it cannot separate thousands
}

// Read returns a value of column 0, which is a table's target, or all of a file that has no columns.
func (n *Numbers) Read(line int, cell string) (float64, error) { return n.ReadIn(0, line, cell) }

// ReadIn returns the value of a cell in a column.
func (n *Numbers) ReadIn(column, line int, cell string) (float64, error) {
	if v, short := shortWhole(cell); short {
		return v, nil
	}
	v, ok := Number(cell)
	switch {
	case cell == "":
		return 0, errors.New("the value is missing")
	case !ok && grouped.MatchString(cell):
		return 0, fmt.Errorf("%.40q has thousands separators: save the numbers without them", cell)
	case !ok && IsDressed(cell):
		return 0, fmt.Errorf("%.40q is not a finite number: save it with no unit, and with any sign in front", cell)
	case !ok:
		return 0, fmt.Errorf("%.40q is not a finite number", cell)
	}
	comma := strings.Contains(cell, ",")
	if !comma && !strings.Contains(cell, ".") {
		return v, nil
	}
	n.columns = append(n.columns, make([][2]sighting, max(0, column+1-len(n.columns)))...)
	own, other := &n.columns[column][0], &n.columns[column][1]
	if comma {
		own, other = other, own
	}
	if other.line > 0 {
		return 0, fmt.Errorf("%.40q has another decimal mark than %.40q on line %d: use one mark, and no thousands separators%s", cell, other.cell, other.line, n.Remedy)
	}
	if own.line == 0 {
		*own = sighting{line: line, cell: strings.Clone(cell)}
	}
	if !own.sure {
		separator, _ := Grouping(cell)
		own.sure = separator == 0
	}
	return v, nil
}

// Check returns an error if a column's mark could also separate thousands, and the file gives a reason to think so: another
// column has the other mark, or the mark is a comma that is nowhere sure to be decimal.
func (n *Numbers) Check(f *File) error {
	var seen, sure [2]bool
	for _, column := range n.columns {
		for mark, s := range column {
			seen[mark], sure[mark] = seen[mark] || s.line > 0, sure[mark] || s.sure
		}
	}
	for _, column := range n.columns {
		for mark, s := range column {
			if s.line > 0 && !s.sure && (seen[1-mark] || mark == 1 && !sure[mark] && !n.commaIsDecimal) {
				return f.Errorf(s.line, "the %s in %q may mark decimals or thousands: save the numbers with a decimal point and no separators%s", []string{"point", "comma"}[mark], s.cell, n.Remedy)
			}
		}
	}
	return nil
}
