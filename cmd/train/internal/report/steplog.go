package report

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/curvopt/curvopt/internal/atomicfile"
)

// stepLog is a CSV file whose rows start with a step. Each is written at once, so that a
// killed run keeps its history.
type stepLog struct {
	file *os.File
	last int // step
}

// openStepLog starts a log in dir with the rows of its history, if there are any.
func openStepLog(dir string, past History, name string, header []string) (*stepLog, error) {
	old, err := os.ReadFile(filepath.Join(past.Folder, name))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	l, kept := &stepLog{}, []byte(strings.Join(header, ",")+"\n")
	for line := range bytes.Lines(old) {
		first, _, _ := bytes.Cut(line, []byte(","))
		if n, err := strconv.Atoi(string(first)); err == nil && n > l.last && n <= past.Step && line[len(line)-1] == '\n' {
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
