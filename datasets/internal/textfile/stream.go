package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"iter"
	"os"
)

// A plain file of more than streamFrom bytes is not held in memory, but read in blocks.
const streamFrom, blockBytes = 8 << 20, 1 << 20

// plainStart returns the start of a file, and whether it needs neither unpacking nor decoding.
func plainStart(file io.ReaderAt) (start string, plain bool) {
	raw := make([]byte, 4096)
	if _, err := file.ReadAt(raw, 0); err != nil {
		return "", false
	}
	decoded, err := decompress(raw)
	if err == nil {
		decoded, err = toUTF8(decoded)
	}
	return normalize(raw), err == nil && bytes.Equal(decoded, raw)
}

// blocks yields the text in runs of whole lines. A failure to read becomes one of the file's problems.
func (f *File) blocks() iter.Seq[string] {
	return func(yield func(string) bool) {
		if !f.streamed {
			yield(f.text)
			return
		}
		file, err := os.Open(f.Path)
		if err != nil {
			f.Refuse("reading", err)
			return
		}
		defer func() { _ = file.Close() }() // it was only read
		r, block := bufio.NewReader(file), make([]byte, blockBytes)
		for err == nil {
			var n int
			var rest []byte
			n, err = io.ReadFull(r, block[:blockBytes])
			if err == nil {
				rest, err = r.ReadBytes('\n')
			}
			block = append(block[:n], rest...)
			if !yield(normalize(block)) {
				return
			}
		}
		if !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
			f.Refuse("reading", err)
		}
	}
}
