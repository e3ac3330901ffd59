package datasets

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gorgonia.org/tensor"
)

func idx(dims []uint32, data ...byte) []byte {
	file := []byte{0, 0, 8, byte(len(dims))}
	for _, d := range dims {
		file = binary.BigEndian.AppendUint32(file, d)
	}
	return append(file, data...)
}

func zipped(data []byte) []byte {
	var buf bytes.Buffer
	w := gzip.NewWriter(&buf)
	_, _ = w.Write(data)
	_ = w.Close()
	return buf.Bytes()
}

var (
	images = idx([]uint32{2, 1, 3}, 0, 51, 255, 102, 0, 0)
	digits = idx([]uint32{2}, 7, 1)
)

// folder writes a tiny data set, with some files replaced or, if nil, left out.
func folder(t *testing.T, changes map[string][]byte) string {
	dir, files := t.TempDir(), map[string][]byte{idxNames[0]: images, idxNames[1]: digits, idxNames[2]: images, idxNames[3]: digits}
	for name, data := range changes {
		files[name] = data
	}
	for name, data := range files {
		if data == nil {
			continue
		}
		if err := os.WriteFile(filepath.Join(dir, name), data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func expectError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("error %v does not mention %q", err, part)
		}
	}
}

func TestEverySpellingGivesTheSameData(t *testing.T) {
	for name, path := range map[string]string{
		"plain":                folder(t, nil),
		"gzipped":              folder(t, map[string][]byte{idxNames[0]: nil, idxNames[0] + ".gz": zipped(images)}),
		"gzipped, no suffix":   folder(t, map[string][]byte{idxNames[0]: zipped(images)}),
		"unpacked, old suffix": folder(t, map[string][]byte{idxNames[0]: nil, idxNames[0] + ".gz": images}),
		"dotted":               folder(t, map[string][]byte{idxNames[1]: nil, "train-labels.idx1-ubyte": digits}),
		"one of the files":     filepath.Join(folder(t, nil), idxNames[0]),
		"no test set":          folder(t, map[string][]byte{idxNames[2]: nil, idxNames[3]: nil}),
	} {
		data, err := Load(t.Context(), "fashion-mnist", Options{Path: path})
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		x, y, err := data.Train.Tensors(tensor.Float64)
		oneHot := make([]float64, 20)
		oneHot[7], oneHot[11] = 1, 1
		if err != nil || !slices.Equal(x.Float64s(), []float64{0, 0.2, 1, 0.4, 0, 0}) || !slices.Equal(y.Float64s(), oneHot) ||
			(data.Test == nil) != (name == "no test set") {
			t.Errorf("%s: got %v, %v, %v, test set %v", name, x, y, err, data.Test)
		}
	}
}

func TestBadFilesAreNamedCheaply(t *testing.T) {
	corrupt := zipped(images)
	corrupt[len(corrupt)-6]++
	large := idx([]uint32{2, 30_000, 30_000}, 1, 2, 3)
	for _, c := range []struct {
		file int
		data []byte
		want string
	}{
		{0, nil, "has no file"},
		{2, nil, "has no file"},
		{0, []byte{}, "truncated"},
		{0, images[:9], "truncated"},
		{0, images[:20], "truncated"},
		{0, zipped(images[:20]), "truncated"},
		{0, zipped(images)[:30], "truncated"},
		{0, corrupt, "checksum"},
		{0, append(slices.Clone(images), 0), "more data"},
		{0, large, "truncated"},
		{0, zipped(large), "truncated"},
		{0, idx([]uint32{1<<32 - 1, 1<<32 - 1, 1<<32 - 1}), "over the limit"},
		{0, idx([]uint32{2, 0, 3}), "empty"},
		{0, digits, "1 dimensions"},
		{0, []byte("<html>Not found</html>"), "not an IDX file"},
		{0, append([]byte{0, 0, 0x0D}, images[3:]...), "element type 0x0d"},
		{1, idx([]uint32{3}, 1, 2, 3), "has 3 labels"},
		{2, idx([]uint32{2, 3, 1}, 1, 2, 3, 4, 5, 6), "have size [3 1]"},
	} {
		dir := folder(t, map[string][]byte{idxNames[c.file]: c.data})
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := Load(t.Context(), "mnist", Options{Path: dir})
		runtime.ReadMemStats(&after)
		expectError(t, err, idxNames[c.file], c.want)
		if used := after.TotalAlloc - before.TotalAlloc; used > 1<<20 {
			t.Errorf("allocated %d bytes before %v", used, err)
		}
	}
}

func TestSample(t *testing.T) {
	data, err := Load(t.Context(), "mnist-sample", Options{})
	if err != nil {
		t.Fatal(err)
	}
	if data.Train.Len() != 5000 || data.Test.Len() != 1000 || !slices.Equal(data.Train.Shape(), []int{1, 28, 28}) {
		t.Errorf("%d + %d examples of shape %v", data.Train.Len(), data.Test.Len(), data.Train.Shape())
	}
	if got := slices.Concat(data.Train.labels[:5], data.Test.labels[:5]); !slices.Equal(got, []byte{5, 0, 4, 1, 9, 7, 2, 1, 0, 4}) {
		t.Errorf("the labels start %v, unlike MNIST's", got)
	}
	_, err = data.Train.Head(5001)
	expectError(t, err, "5001 of 5000")
	_, err = Load(t.Context(), "mnist-sample", Options{Path: "."})
	expectError(t, err, "built in")
	_, err = Load(t.Context(), "nist", Options{})
	expectError(t, err, `"nist"`, "fashion-mnist")
}

func TestReadIDXTakesAnyTwoFiles(t *testing.T) {
	dir := folder(t, nil)
	s, err := ReadIDX(filepath.Join(dir, idxNames[0]), filepath.Join(dir, idxNames[1]))
	if err != nil || s.Classes() != 8 || describe(t, s) != "[0 0.2 1]; [0.4 0 0]" {
		t.Errorf("%+v, %v", s, err)
	}
}

func TestIDXNamesMayHaveAPrefixAndAnyClasses(t *testing.T) {
	dir := t.TempDir()
	for prefix, last := range map[string]byte{"emnist-letters-": 26, "pets_": 2} {
		for _, part := range []string{"train", "test"} {
			written(t, dir, prefix+part+"-images-idx3-ubyte.gz", string(zipped(images)))
			written(t, dir, prefix+part+"-labels-idx1-ubyte", string(idx([]uint32{2}, 1, last)))
		}
		data, err := Load(t.Context(), "mnist", Options{Path: filepath.Join(dir, prefix+"test-labels-idx1-ubyte")})
		if err != nil || data.Train.Classes() != int(last)+1 || data.Test.Classes() != int(last)+1 {
			t.Fatalf("%s: %+v, %v", prefix, data, err)
		}
	}
	_, err := Load(t.Context(), "mnist", Options{Path: dir})
	expectError(t, err, "several sets", "emnist-letters-, pets_")
}
