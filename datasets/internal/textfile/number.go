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

// Numbers reads one file's numbers, and holds them to one decimal mark.
type Numbers struct {
	point, comma sighting // the first of each
	// commaIsDecimal is set once a comma cannot be a thousands separator.
	commaIsDecimal bool
	// Remedy ends a message about the decimal mark, if the user has a flag for it.
	Remedy string
}

// TakeCommaAsDecimal settles that doubt.
func (n *Numbers) TakeCommaAsDecimal() { n.commaIsDecimal = true }

type sighting struct {
	line int
	cell string
}

// Read returns a cell's value.
func (n *Numbers) Read(line int, cell string) (float64, error) {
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
	own, other := &n.point, &n.comma
	if strings.Contains(cell, ",") {
		own, other = other, own
		n.commaIsDecimal = n.commaIsDecimal || !grouped.MatchString(cell)
	} else if !strings.Contains(cell, ".") {
		return v, nil
	}
	if other.line > 0 {
		return 0, fmt.Errorf("%.40q has another decimal mark than %.40q on line %d: use one mark, and no thousands separators%s", cell, other.cell, other.line, n.Remedy)
	}
	if own.line == 0 {
		*own = sighting{line: line, cell: strings.Clone(cell)}
	}
	return v, nil
}

// Check returns an error if every comma that was read could also separate thousands.
func (n *Numbers) Check(f *File) error {
	if n.comma.line > 0 && !n.commaIsDecimal {
		return f.Errorf(n.comma.line, "the comma in %q may mark decimals or thousands: save the numbers with a decimal point and no separators%s", n.comma.cell, n.Remedy)
	}
	return nil
}
