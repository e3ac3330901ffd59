// Package textfile reads text and tables as people and spreadsheets save them.
package textfile

import (
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	// MaxBytes is the most text that a file may hold.
	MaxBytes = 4 << 30
	// A compressed file may expand to freeBytes, or to maxRatio times its size. Real
	// sets, such as news20 and ijcnn1, expand by less than 10.
	freeBytes, maxRatio = 64 << 20, 200
)

// File is decoded text, with "\n" for every kind of line end. It collects the problems that
// its readers find.
type File struct {
	Path string
	// Legacy has a table's rows found as the first releases found them, for the runs that they stored.
	Legacy bool
	problems

	text     string // all of it, or only its start if it is streamed
	streamed bool   // it is read from disk anew for each pass
}

// Read reads a file that is plain, gzipped or bzipped, whatever its name.
func Read(path string) (*File, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }() // it was only read
	switch info, err := file.Stat(); {
	case err != nil:
		return nil, err
	case info.Size() > MaxBytes:
		return nil, fmt.Errorf("%s: it has %d bytes, over the limit of %d", path, info.Size(), int64(MaxBytes))
	case info.Size() > streamFrom && info.Mode().IsRegular():
		if start, plain := plainStart(file); plain {
			return &File{Path: path, text: start, streamed: true}, nil
		}
	}
	data, err := readUpTo(file, MaxBytes)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return Decode(path, data)
}

// Decode is [Read] for a file's contents.
func Decode(path string, data []byte) (*File, error) {
	data, err := decompress(data)
	if err == nil {
		data, err = toUTF8(data)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return &File{Path: path, text: normalize(data)}, nil
}

func normalize(data []byte) string {
	text := string(data)
	for _, r := range [][2]string{{"\r\r\n", "\n"}, {"\r\n", "\n"}, {"\r", "\n"}, {"\ufeff", ""}} {
		text = strings.ReplaceAll(text, r[0], r[1]) // joined files have marks in the middle
	}
	return strings.TrimSuffix(text, "\x1a")
}

func readUpTo(r io.Reader, limit int64) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, limit+1))
	if int64(len(data)) > limit {
		return nil, fmt.Errorf("it holds more than the limit of %d bytes", limit)
	}
	return data, err
}

func decompress(data []byte) (plain []byte, err error) {
	var r io.Reader
	switch {
	case bytes.HasPrefix(data, []byte("\x1f\x8b")):
		r, err = gzip.NewReader(bytes.NewReader(data))
	case bytes.HasPrefix(data, []byte("BZh")):
		r = bzip2.NewReader(bytes.NewReader(data))
	case bytes.HasPrefix(data, []byte("PK\x03\x04")):
		return nil, errors.New("it is a zip archive or a spreadsheet: unpack it, or save it as CSV")
	case bytes.HasPrefix(data, []byte("\xfd7zXZ")):
		return nil, errors.New("it is compressed with xz: unpack it first")
	default:
		return data, nil
	}
	if err == nil {
		plain, err = readUpTo(r, min(MaxBytes, max(freeBytes, maxRatio*int64(len(data)))))
	}
	if err != nil {
		return nil, fmt.Errorf("cannot decompress its %d bytes: %w", len(data), err)
	}
	return plain, nil
}

// toUTF8 follows a byte-order mark or, without one, the zero bytes of UTF-16.
func toUTF8(data []byte) (text []byte, err error) {
	var from encoding.Encoding
	switch start := string(data[:min(4, len(data))]); {
	case start == "\xff\xfe\x00\x00", start == "\x00\x00\xfe\xff":
		from = utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case strings.HasPrefix(start, "\xff\xfe"), len(start) == 4 && start[0] != 0 && start[1] == 0 && start[3] == 0:
		from = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case strings.HasPrefix(start, "\xfe\xff"), len(start) == 4 && start[0] == 0 && start[1] != 0 && start[2] == 0:
		from = unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	if from != nil {
		if data, err = from.NewDecoder().Bytes(data); err != nil {
			return nil, err
		}
	}
	if start := data[:min(1024, len(data))]; 10*bytes.Count(start, []byte{0}) > len(start) {
		return nil, errors.New("it is binary, not text")
	}
	return data, nil
}

// Lines yields each line, with its number and without its end. Clone any part of a line
// that is kept, since it holds on to its neighbours.
func (f *File) Lines() iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		number := 0
		for block := range f.blocks() {
			for line := range strings.Lines(block) {
				number++
				if !yield(number, strings.TrimSuffix(line, "\n")) {
					return
				}
			}
		}
	}
}

// Errorf returns an error that names the file and, unless it is 0, the line.
func (f *File) Errorf(line int, format string, args ...any) error {
	if line == 0 {
		return fmt.Errorf("%s: %w", f.Path, fmt.Errorf(format, args...))
	}
	return fmt.Errorf("%s, line %d: %w", f.Path, line, fmt.Errorf(format, args...))
}
