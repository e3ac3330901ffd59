package datasets

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"slices"
)

const (
	// maxElements is the most that a file may declare. The largest split of
	// EMNIST, the largest IDX set in common use, has 547 million.
	maxElements = math.MaxInt32
	// maxDeflateRatio is the most that gzip's format can compress by.
	maxDeflateRatio = 1032
	idxUnsignedByte = 0x08
)

// ReadIDX reads images and their labels from two IDX files of unsigned bytes,
// each plain or gzipped. The number of classes is one more than the largest label.
func ReadIDX(imagesPath, labelsPath string) (*Set, error) {
	set, err := readIDXPair(openFile, imagesPath, labelsPath)
	if err != nil {
		return nil, fmt.Errorf("datasets: %w", err)
	}
	return set, nil
}

// opener is os.Open, or the same for the embedded files.
type opener func(path string) (fs.File, error)

func openFile(path string) (fs.File, error) { return os.Open(path) }

func readIDXPair(open opener, imagesPath, labelsPath string) (*Set, error) {
	images, err := openIDX(open, imagesPath, 3, "images")
	if err != nil {
		return nil, err
	}
	defer images.close()
	labels, err := openIDX(open, labelsPath, 1, "labels")
	if err != nil {
		return nil, err
	}
	defer labels.close()
	if images.dims[0] != labels.dims[0] {
		return nil, fmt.Errorf("%s has %d images, but %s has %d labels", imagesPath, images.dims[0], labelsPath, labels.dims[0])
	}

	set := &Set{shape: []int{1, images.dims[1], images.dims[2]}}
	if set.labels, err = labels.elements(); err != nil {
		return nil, err
	}
	if set.pixels, err = images.elements(); err != nil {
		return nil, err
	}
	set.classes = int(slices.Max(set.labels)) + 1
	return set, nil
}

// idxFile is an open IDX file whose header has been read.
type idxFile struct {
	path  string
	file  fs.File
	body  io.Reader
	dims  []int
	count int64
}

func (f *idxFile) close() { _ = f.file.Close() } // it was only read

func (f *idxFile) fail(format string, args ...any) error {
	return fmt.Errorf("%s: %w", f.path, fmt.Errorf(format, args...))
}

func openIDX(open opener, path string, rank int, what string) (*idxFile, error) {
	file, err := open(path)
	if err != nil {
		return nil, err
	}
	f := &idxFile{path: path, file: file}
	if err := f.readHeader(rank, what); err != nil {
		f.close()
		return nil, err
	}
	return f, nil
}

// readHeader also checks what the header declares against the file's size.
func (f *idxFile) readHeader(rank int, what string) error {
	info, err := f.file.Stat()
	if err != nil {
		return err
	}
	buffered := bufio.NewReader(f.file)
	f.body = buffered
	start, _ := buffered.Peek(2) // a short file fails below
	compressed := bytes.Equal(start, []byte{0x1f, 0x8b})
	if compressed {
		if f.body, err = gzip.NewReader(buffered); err != nil {
			return f.readError("its gzip header", err)
		}
	}

	var magic [4]byte
	switch _, err := io.ReadFull(f.body, magic[:]); {
	case err != nil:
		return f.readError("its header", err)
	case magic[0] != 0 || magic[1] != 0:
		return f.fail("not an IDX file: it starts with %q, not with the magic number of %s", magic[:], what)
	case magic[2] != idxUnsignedByte:
		return f.fail("its magic number gives element type %#02x: only unsigned bytes (0x08) are supported", magic[2])
	case int(magic[3]) != rank:
		return f.fail("its magic number gives %d dimensions, but a file of %s has %d", magic[3], what, rank)
	}
	dims := make([]uint32, rank)
	if err := binary.Read(f.body, binary.BigEndian, dims); err != nil {
		return f.readError("its header", err)
	}
	f.count = 1
	for _, d := range dims {
		f.count *= int64(d)
		if f.count > maxElements {
			return f.fail("its header declares the size %v, over the limit of %d elements: the file is corrupt or too large", dims, maxElements)
		}
		f.dims = append(f.dims, int(d))
	}

	switch held := info.Size() - int64(4+4*rank); {
	case f.count == 0:
		return f.fail("its header declares the size %v, which is empty", dims)
	case !info.Mode().IsRegular():
	case !compressed && held < f.count:
		return f.fail("truncated: its header declares the size %v, or %d bytes, but %d follow", dims, f.count, held)
	case compressed && info.Size()*maxDeflateRatio < f.count:
		return f.fail("truncated: its header declares the size %v, which %d gzipped bytes cannot hold", dims, info.Size())
	}
	return nil
}

// elements reads the body. Memory grows with the data that arrive, not with
// what the header claims.
func (f *idxFile) elements() ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(f.body, f.count+1))
	switch n := int64(len(data)); {
	case err != nil:
		return nil, f.readError(fmt.Sprintf("its data, after %d of %d bytes", n, f.count), err)
	case n < f.count:
		return nil, f.fail("truncated: its header declares the size %v, or %d bytes, but %d follow", f.dims, f.count, n)
	case n > f.count:
		return nil, f.fail("more data follow than the size %v that its header declares", f.dims)
	}
	return data, nil
}

func (f *idxFile) readError(where string, err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return f.fail("truncated: it ends in %s", where)
	}
	return f.fail("corrupt or unreadable in %s: %w", where, err)
}
