package main

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/curvopt/curvopt/examples/internal/textfile"
)

// table is the labelled texts of a CSV file.
type table struct {
	texts, labels []string
	classes       []string       // sorted
	counts        map[string]int // of each class's rows
	skipped       []int          // the lines of rows that lack a text or a label
}

func readTable(path, textColumn, labelColumn string) (*table, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	t, err := parseTable(text, textColumn, labelColumn)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return t, nil
}

func parseTable(text, textColumn, labelColumn string) (*table, error) {
	reader, header, err := openTable(text, textColumn, labelColumn)
	if err != nil {
		return nil, err
	}
	textAt, labelAt := column(header, textColumn), column(header, labelColumn)
	t := &table{counts: map[string]int{}}
	for {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, fmt.Errorf("%w: put a text that has quotes between quotes, and double its own", err)
		}
		line, _ := reader.FieldPos(0)
		if strings.TrimSpace(strings.Join(cells, "")) == "" || slices.Equal(cells, header) {
			continue
		}
		if len(cells) != len(header) {
			return nil, fmt.Errorf("line %d has %d cells, but the header has %d: put a text that has %q or a line break between quotes",
				line, len(cells), len(header), reader.Comma)
		}
		text, label := strings.TrimSpace(cells[textAt]), norm.NFC.String(strings.TrimSpace(cells[labelAt]))
		if text == "" || label == "" {
			t.skipped = append(t.skipped, line)
			continue
		}
		t.texts, t.labels = append(t.texts, text), append(t.labels, label)
		t.counts[label]++
	}
	t.classes = slices.Sorted(maps.Keys(t.counts))
	return t, t.check()
}

// openTable reads the header, with the delimiter that gives it both columns.
func openTable(text, textColumn, labelColumn string) (*csv.Reader, []string, error) {
	if strings.TrimSpace(text) == "" {
		return nil, nil, errors.New("the file is empty")
	}
	for _, delimiter := range ",;\t|" {
		reader := csv.NewReader(strings.NewReader(text))
		reader.Comma, reader.FieldsPerRecord, reader.TrimLeadingSpace = delimiter, -1, delimiter != '\t'
		header, err := reader.Read()
		textAt, labelAt := column(header, textColumn), column(header, labelColumn)
		switch {
		case err != nil || textAt < 0 || labelAt < 0:
			continue
		case textAt == labelAt:
			return nil, nil, errors.New("--text and --label name the same column")
		case column(header[textAt+1:], textColumn) >= 0 || column(header[labelAt+1:], labelColumn) >= 0:
			return nil, nil, fmt.Errorf("two columns are named %q or %q: rename one", textColumn, labelColumn)
		}
		return reader, header, nil
	}
	first, _, _ := strings.Cut(strings.TrimLeft(text, "\n"), "\n")
	return nil, nil, fmt.Errorf("the first line must name the columns %q and %q, between commas, semicolons, tabs or bars, "+
		"but it is %.200q: --text and --label choose other names", textColumn, labelColumn, first)
}

func column(header []string, name string) int {
	return slices.IndexFunc(header, func(cell string) bool { return strings.EqualFold(strings.TrimSpace(cell), name) })
}

// check refuses labels that are surely not what the user meant.
func (t *table) check() error {
	switch {
	case len(t.classes) == 0:
		return errors.New("no row under the header has both a text and a label")
	case len(t.classes) == 1:
		return fmt.Errorf("every row has the label %q, but there must be two classes or more", t.classes[0])
	case 2*len(t.classes) > len(t.labels):
		return fmt.Errorf("%d rows have %d different labels, which is too few rows for each: is --label the right column?",
			len(t.labels), len(t.classes))
	}
	spellings := map[string]string{}
	for _, class := range t.classes {
		plain := strings.TrimSuffix(strings.ToLower(norm.NFKC.String(class)), ".")
		if other, ok := spellings[plain]; ok {
			return fmt.Errorf("the labels %+q and %+q look like one class: spell them alike, or rename one", other, class)
		}
		spellings[plain] = class
	}
	return nil
}

func (t *table) String() string {
	var classes, lone []string
	for _, class := range t.classes {
		classes = append(classes, fmt.Sprintf("%q (%d)", class, t.counts[class]))
		if t.counts[class] == 1 {
			lone = append(lone, class)
		}
	}
	text := fmt.Sprintf("%d rows in %d classes: %s", len(t.texts), len(t.classes), strings.Join(classes, ", "))
	if len(t.skipped) > 0 {
		text += fmt.Sprintf("\nrows skipped for an empty text or label: %d, the first on line %d", len(t.skipped), t.skipped[0])
	}
	if len(lone) > 0 {
		text += fmt.Sprintf("\nwarning: these labels have one row each, so they may be slips: %q", lone)
	}
	return text
}
