package main

import (
	"bytes"
	"encoding/csv"
	"errors"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/curvopt/curvopt/internal/atomicfile"
	"github.com/curvopt/curvopt/internal/numeric"
)

// cell is empty for a figure that the step does not have.
func cell(v float64) string {
	if !numeric.Finite(v) {
		return ""
	}
	return strconv.FormatFloat(v, 'g', -1, 64)
}

var (
	plainNumber = regexp.MustCompile(`^-?(0|[1-9]\d{0,14})(\.\d+)?$`)
	// A spreadsheet takes these for formulas, numbers, dates, times or truth values.
	converted = regexp.MustCompile(`(?i)^\s*([=+\-@＝＋－＠'#\t\r]|[\d\s.,:/\-%$€£()e]*\d[\d\s.,:/\-%$€£()e+]*([ap]m)?$|(true|false)$|` +
		`\d*[ \-/]?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ \-/]?\d+$|\d+[ \-/]?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*$)`)
)

// textCell puts an apostrophe before text that a spreadsheet would run or convert.
func textCell(text string) string {
	if converted.MatchString(text) && !plainNumber.MatchString(text) {
		return "'" + text
	}
	return text
}

// writeSheet starts the file with a byte-order mark if it has more than ASCII, which a
// spreadsheet would otherwise read in its own code page.
func writeSheet(path string, rows [][]string) error {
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

// stepLog is a CSV file whose rows start with a step. Each is written at once, so that a
// killed run keeps its history.
type stepLog struct {
	file *os.File
	last int // step
}

// openStepLog starts a log in dir with the rows up to a step of the one in from, if any.
func openStepLog(dir, from, name string, header []string, step int) (*stepLog, error) {
	old, err := os.ReadFile(filepath.Join(from, name))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	l, kept := &stepLog{}, []byte(strings.Join(header, ",")+"\n")
	for line := range bytes.Lines(old) {
		first, _, _ := bytes.Cut(line, []byte(","))
		if n, err := strconv.Atoi(string(first)); err == nil && n > l.last && n <= step && line[len(line)-1] == '\n' {
			l.last, kept = n, append(kept, line...)
		}
	}
	path := filepath.Join(dir, name)
	if err := atomicfile.Write(path, func(w io.Writer) error { _, err := w.Write(kept); return err }); err != nil {
		return nil, err
	}
	l.file, err = os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	return l, err
}

// add takes cells that need no quotes.
func (l *stepLog) add(step int, cells ...string) error {
	l.last = step
	_, err := l.file.WriteString(strconv.Itoa(step) + "," + strings.Join(cells, ",") + "\n")
	return err
}

func (l *stepLog) close() error {
	if l == nil || l.file == nil {
		return nil
	}
	return l.file.Close()
}

// readColumns returns a log's columns by name, with NaN for a cell that is no number.
func readColumns(path string) (map[string][]float64, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var header []string
	columns := map[string][]float64{}
	for line := range strings.Lines(string(text)) {
		cells := strings.Split(strings.TrimSpace(line), ",")
		if header == nil {
			header = cells
			continue
		}
		for i := 0; i < len(header) && len(cells) == len(header); i++ {
			v, err := strconv.ParseFloat(cells[i], 64)
			if err != nil {
				v = math.NaN()
			}
			columns[header[i]] = append(columns[header[i]], v)
		}
	}
	return columns, nil
}
