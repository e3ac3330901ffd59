package textfile

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/curvopt/curvopt/internal/numeric"
)

// Number reads a finite number, whose decimal mark may be a point or a comma.
func Number(cell string) (v float64, ok bool) {
	v, err := strconv.ParseFloat(cell, 64)
	if err != nil {
		v, err = strconv.ParseFloat(plainSigns.Replace(norm.NFKC.String(cell)), 64)
	}
	return v, err == nil && numeric.Finite(v) && !strings.ContainsAny(cell, "xX_")
}

var (
	plainSigns = strings.NewReplacer("−", "-", ",", ".")
	grouped    = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}([,.' \x{a0}\x{202f}]\d{3})+([.,]\d+)?$`)
)

// Numbers reads one file's numbers, and holds them to one decimal mark.
type Numbers struct {
	point, comma sighting // the first of each
	// commaIsDecimal is set once a comma cannot be a thousands separator.
	commaIsDecimal bool
}

type sighting struct {
	line int
	cell string
}

// Read returns a cell's value.
func (n *Numbers) Read(line int, cell string) (float64, error) {
	v, ok := Number(cell)
	switch {
	case cell == "":
		return 0, errors.New("the value is missing")
	case !ok && grouped.MatchString(cell):
		return 0, fmt.Errorf("%.40q has thousands separators: save the numbers without them", cell)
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
		return 0, fmt.Errorf("%.40q has another decimal mark than %.40q on line %d: use one mark, and no thousands separators", cell, other.cell, other.line)
	}
	if own.line == 0 {
		*own = sighting{line, cell}
	}
	return v, nil
}

// Check returns an error if every comma that was read could also separate thousands.
func (n *Numbers) Check(f *File) error {
	if n.comma.line > 0 && !n.commaIsDecimal {
		return f.Errorf(n.comma.line, "the comma in %q may mark decimals or thousands: save the numbers with a decimal point and no separators", n.comma.cell)
	}
	return nil
}
