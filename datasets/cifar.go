package datasets

import (
	"archive/tar"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"slices"
)

const (
	cifarArchive = "cifar-10-binary.tar.gz"
	cifarFolder  = "cifar-10-batches-bin"
	cifarTest    = "test_batch.bin"
	// A record is a label, then 32×32 pixels of red, of green and of blue.
	cifarRecord = 1 + 3*32*32
	// cifarLimit is the most bytes in a batch, and in an unpacked archive. The
	// official ones have 31 and 184 million.
	cifarLimit = 1 << 30
)

var cifarNames = []string{"data_batch_1.bin", "data_batch_2.bin", "data_batch_3.bin", "data_batch_4.bin", "data_batch_5.bin", cifarTest}

// CIFAR-10 is by Alex Krizhevsky, Vinod Nair and Geoffrey Hinton.
var cifar10 = source{"cifar10", []string{"https://www.cs.toronto.edu/~kriz/"},
	[]download{{cifarArchive, "c4a38c50a1bc5f3a1c5537f2155ab9d68f9f25eb1ed8d9ddda3db29a59bca1dd", 256 << 20}}}

// cifarBatches is the records of each batch that was found, by file name.
type cifarBatches map[string][]byte

func cifarLoader(s source) func(context.Context, Options) (*Data, error) {
	return func(ctx context.Context, opts Options) (*Data, error) {
		from := opts.Path
		if from == "" {
			dir, err := s.fetch(ctx, opts)
			if err != nil {
				return nil, err
			}
			from = filepath.Join(dir, cifarArchive)
		}
		batches := cifarBatches{}
		if err := batches.read(from); err != nil {
			return nil, err
		}
		data := &Data{batches.set(cifarNames[:5]), batches.set(cifarNames[5:])}
		if data.Train == nil {
			return nil, fmt.Errorf("%s has none of %s to %s: it must be CIFAR-10's binary version, not the one for Python or Matlab", from, cifarNames[0], cifarNames[4])
		}
		return data, nil
	}
}

// read takes an archive, one of the batches, or a folder. A folder holds batches,
// or else the archive, packed or not.
func (b cifarBatches) read(from string) error {
	info, err := os.Stat(from)
	switch {
	case err != nil:
		return err
	case !info.IsDir() && slices.Contains(cifarNames, info.Name()):
		from = filepath.Dir(from)
	case !info.IsDir():
		return withFile(from, func(r io.Reader, _ int64) error { return b.unpack(from, r) })
	}
	for _, name := range cifarNames {
		file := filepath.Join(from, name)
		if err := withFile(file, func(r io.Reader, size int64) error { return b.add(file, name, r, size) }); err != nil && !errors.Is(err, os.ErrNotExist) {
			return err
		}
	}
	for _, inner := range []string{cifarFolder, cifarArchive} {
		if _, err := os.Stat(filepath.Join(from, inner)); len(b) == 0 && err == nil {
			return b.read(filepath.Join(from, inner))
		}
	}
	return nil
}

func withFile(name string, use func(r io.Reader, size int64) error) error {
	file, err := os.Open(name)
	if err != nil {
		return err
	}
	info, err := file.Stat()
	if err == nil {
		err = use(file, info.Size())
	}
	return errors.Join(err, file.Close())
}

func (b cifarBatches) unpack(archive string, r io.Reader) error {
	unzipped, err := gzip.NewReader(r)
	if err != nil {
		return fmt.Errorf("%s: not a .tar.gz archive: %w", archive, err)
	}
	limited := &io.LimitedReader{R: unzipped, N: cifarLimit}
	for members := tar.NewReader(limited); err == nil; {
		var h *tar.Header
		h, err = members.Next()
		if err == nil && slices.Contains(cifarNames, path.Base(h.Name)) {
			if err := b.add(archive+": "+h.Name, path.Base(h.Name), members, h.Size); err != nil {
				return err
			}
		}
	}
	if errors.Is(err, io.EOF) {
		_, err = io.Copy(io.Discard, limited) // gzip's checksum is at the end
	}
	if limited.N == 0 {
		return fmt.Errorf("%s: it unpacks to more than the limit of %d bytes", archive, cifarLimit)
	} else if err != nil {
		return fmt.Errorf("%s: truncated or corrupt: %w", archive, err)
	}
	return nil
}

func (b cifarBatches) add(where, name string, r io.Reader, size int64) error {
	switch {
	case size > cifarLimit:
		return fmt.Errorf("%s: its %d bytes are over the limit of %d", where, size, cifarLimit)
	case size == 0 || size%cifarRecord != 0:
		return fmt.Errorf("%s: truncated, or not CIFAR-10: its %d bytes are not whole records of %d", where, size, cifarRecord)
	}
	records, err := io.ReadAll(r)
	if err != nil {
		return fmt.Errorf("%s: truncated or corrupt after %d of %d bytes: %w", where, len(records), size, err)
	}
	for at := 0; at < len(records); at += cifarRecord {
		if records[at] > 9 {
			return fmt.Errorf("%s: label %d, of example %d, is not between 0 and 9", where, records[at], at/cifarRecord)
		}
	}
	b[name] = records
	return nil
}

// set joins those of the named batches that are present, or returns nil.
func (b cifarBatches) set(names []string) *Set {
	s := &Set{shape: []int{3, 32, 32}, classes: 10, mean: []float64{0.4914, 0.4822, 0.4465}, deviation: []float64{0.2470, 0.2435, 0.2616}}
	for _, name := range names {
		s.pixels = slices.Grow(s.pixels, len(b[name]))
		for record := range slices.Chunk(b[name], cifarRecord) {
			s.labels, s.pixels = append(s.labels, record[0]), append(s.pixels, record[1:]...)
		}
	}
	if s.Len() == 0 {
		return nil
	}
	return s
}
