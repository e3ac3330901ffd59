package textfile

import (
	"cmp"
	"encoding/csv"
	"errors"
	"iter"
	"slices"
	"strings"
	"unicode"
)

// Record is a row of a table. Its cells are trimmed, and the last is not empty.
type Record struct {
	Line  int
	Text  string // as it is written
	Cells []string
	// Written counts the cells in the file, with any empty ones at the end.
	Written int
	Quoted  bool // the line starts with a quotation mark
	// Comment is set if the line starts with #.
	Comment bool
	Err     error
}

// separators is in the order that settles a tie: a line of decimal commas between
// semicolons also splits at its commas. A space stands for any run of them.
var separators = []string{"::", "\t", ";", "|", ",", " "}

// sampleRecords is how many records decide a table's layout.
const sampleRecords = 200

// separator returns the one that splits the most lines into cells with a number.
func (f *File) separator() string {
	if first, _, _ := strings.Cut(f.text, "\n"); len(first) == 5 && strings.HasPrefix(first, "sep=") && slices.Contains(separators, first[4:]) {
		return first[4:] // Excel's own declaration
	}
	best, most := ",", 0
	for _, separator := range separators {
		votes := 0
		for _, r := range f.sample(separator) {
			if len(r.Cells) > 1 && f.hasNumber(r, separator) && !slices.ContainsFunc(r.Cells, endsInSeparator) {
				votes++
			}
		}
		// Titles have spaces too, so those must win clearly.
		if votes > most && (separator != " " || most == 0 || votes > 4*most+8) {
			best, most = separator, votes
		}
	}
	if 2*most < len(f.sample(best)) {
		return cmp.Or(f.separatorOfWords(), best)
	}
	return best
}

// hasNumber also takes a number with a unit, unless the separator would have split that off.
func (f *File) hasNumber(r Record, separator string) bool {
	return slices.ContainsFunc(r.Cells, isNumber) || !f.Legacy && separator != " " && slices.ContainsFunc(r.Cells, isAmount)
}

// separatorOfWords returns one that splits nearly all lines into the same number of cells, or "".
func (f *File) separatorOfWords() string {
	for _, separator := range separators[:len(separators)-1] {
		sample, counts := f.sample(separator), map[int]int{}
		for _, r := range sample {
			counts[r.Written]++
			if r.Written > 1 && len(sample) > 2 && 4*counts[r.Written] > 3*len(sample) {
				return separator
			}
		}
	}
	return ""
}

func endsInSeparator(cell string) bool {
	return strings.HasSuffix(cell, ",") && isNumber(cell) || strings.HasSuffix(cell, ";")
}

// isNumber also takes thousands separators, so that a column of them is refused for those.
func isNumber(cell string) bool {
	_, ok := Number(cell)
	return ok || IsGrouped(cell)
}

// sample returns the first records that are not comments.
func (f *File) sample(separator string) (records []Record) {
	for r := range f.records(separator) {
		if r.Err == nil && !f.isRemark(r) {
			records = append(records, r)
			if len(records) == sampleRecords {
				break
			}
		}
	}
	return records
}

// maxQuotedLines is the most lines that one record may span.
const maxQuotedLines = 100

// records yields the records that are not blank.
func (f *File) records(separator string) iter.Seq[Record] {
	return func(yield func(Record) bool) {
		var r Record
		var open string // the lines so far of a record that ends inside quotes
		for number, line := range f.Lines() {
			if open == "" {
				r = Record{Line: number, Quoted: strings.HasPrefix(line, `"`), Comment: strings.HasPrefix(trim(line), "#")}
			}
			line, open = open+line, ""
			r.Text = line
			r.Cells, r.Err = split(line, separator)
			r.Written = len(r.Cells)
			for len(r.Cells) > 0 && r.Cells[len(r.Cells)-1] == "" {
				r.Cells = r.Cells[:len(r.Cells)-1]
			}
			if r.Err != nil && strings.Count(line, `"`)%2 == 1 && !r.Comment && number-r.Line < maxQuotedLines {
				open = line + "\n"
			} else if (len(r.Cells) > 0 || r.Err != nil) && !strings.HasPrefix(line, "```") && !yield(r) {
				return
			}
		}
		if open != "" {
			yield(r)
		}
	}
}

func trim(cell string) string {
	if visible := func(b byte) bool { return b > ' ' && b <= '~' }; cell == "" || visible(cell[0]) && visible(cell[len(cell)-1]) {
		return cell
	}
	return strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || r == 0 || r == '\u200b' })
}

func split(line, separator string) (cells []string, err error) {
	if strings.Contains(line, `"`) && len(separator) == 1 {
		cells, err = splitQuoted(line, separator)
	} else {
		cells = splitPlain(line, separator)
	}
	for i, cell := range cells {
		cells[i] = trim(cell)
	}
	return cells, err
}

func splitPlain(line, separator string) []string {
	if separator == " " {
		return strings.Fields(line)
	}
	return strings.Split(line, separator)
}

func splitQuoted(line, separator string) ([]string, error) {
	read := func(text string, lazy bool) ([]string, error) {
		r := csv.NewReader(strings.NewReader(text))
		r.Comma, r.TrimLeadingSpace, r.LazyQuotes = rune(separator[0]), separator != "\t", lazy
		return r.Read()
	}
	line = strings.TrimRight(line, " ")
	cells, err := read(line, false)
	if errors.Is(err, csv.ErrQuote) && separator != " " {
		cells, err = read(strings.ReplaceAll(line, `" `+separator, `"`+separator), false)
	}
	if errors.Is(err, csv.ErrBareQuote) { // as in 5" disk
		cells, err = read(line, true)
	}
	if err != nil {
		return nil, errors.New("a quoted cell does not end at a closing quote")
	}
	return cells, nil
}
