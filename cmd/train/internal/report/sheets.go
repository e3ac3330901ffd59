package report

import (
	"bytes"
	"encoding/csv"
	"io"
	"regexp"
	"strconv"
	"strings"

	"github.com/curvopt/curvopt/internal/atomicfile"
	"github.com/curvopt/curvopt/internal/numeric"
)

// Cell is empty for a figure that the step does not have.
func Cell(v float64) string {
	if !numeric.Finite(v) {
		return ""
	}
	return strconv.FormatFloat(v, 'g', -1, 64)
}

var (
	plainNumber = regexp.MustCompile(`^-?(0|[1-9]\d{0,14})(\.\d+)?$`)
	// A spreadsheet shows these numbers as they are spelt.
	unchanged = regexp.MustCompile(`^(0|-?[1-9]\d{0,10}|-?(0|[1-9]\d{0,5})\.\d{0,3}[1-9])$`)
	// A spreadsheet takes these for formulas, numbers, dates, times or truth values.
	converted = regexp.MustCompile(`(?i)^\s*([=+\-@＝＋－＠'#\t\r]|[\d\s.,:/\-%$€£()e]*\d[\d\s.,:/\-%$€£()e+]*([ap]m)?$|(true|false)$|` +
		`\d*[ \-/]?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ \-/]?\d+$|\d+[ \-/]?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*$)`)
)

// TextCell puts an apostrophe before text that a spreadsheet would run or convert.
func TextCell(text string) string {
	if converted.MatchString(text) && !unchanged.MatchString(text) {
		return "'" + text
	}
	return text
}

// NumberCell is [TextCell] for a label whose value matters, and not its spelling.
func NumberCell(text string) string {
	if number := strings.TrimPrefix(text, "+"); plainNumber.MatchString(number) {
		return number
	}
	return TextCell(text)
}

// WriteSheet starts the file with a byte-order mark if it has more than ASCII, which a
// spreadsheet would otherwise read in its own code page.
func WriteSheet(path string, rows [][]string) error {
	var text bytes.Buffer
	if err := csv.NewWriter(&text).WriteAll(rows); err != nil {
		return err
	}
	return atomicfile.Write(path, func(w io.Writer) (err error) {
		if bytes.ContainsFunc(text.Bytes(), func(r rune) bool { return r > 127 }) {
			_, err = io.WriteString(w, "\ufeff")
		}
		if err == nil {
			_, err = text.WriteTo(w)
		}
		return err
	})
}
