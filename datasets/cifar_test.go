package datasets

import (
	"archive/tar"
	"bytes"
	"crypto/sha256"
	"fmt"
	"maps"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gorgonia.org/tensor"
)

// record is a red image.
func record(label byte) []byte {
	return slices.Concat([]byte{label}, bytes.Repeat([]byte{255}, 1024), make([]byte, 2048))
}

var batches = map[string][]byte{"data_batch_2.bin": slices.Concat(record(3), record(9)), "data_batch_5.bin": record(0), cifarTest: record(7)}

func archive(files map[string][]byte) []byte {
	var buf bytes.Buffer
	w := tar.NewWriter(&buf)
	for _, name := range slices.Backward(slices.Sorted(maps.Keys(files))) {
		_ = w.WriteHeader(&tar.Header{Name: cifarFolder + "/" + name, Size: int64(len(files[name]))})
		_, _ = w.Write(files[name])
	}
	_ = w.Close()
	return zipped(buf.Bytes())
}

func TestCIFARFromEverySource(t *testing.T) {
	packed := archive(batches)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(packed) }))
	defer server.Close()
	load := cifarLoader(source{"tiny", []string{server.URL + "/"}, []download{{cifarArchive, fmt.Sprintf("%x", sha256.Sum256(packed)), 1 << 20}}})
	loose, beside, parent := folder(t, batches), folder(t, map[string][]byte{cifarArchive: packed}), t.TempDir()
	if err := os.CopyFS(filepath.Join(parent, cifarFolder), os.DirFS(loose)); err != nil {
		t.Fatal(err)
	}
	for _, path := range []string{"", loose, filepath.Join(loose, cifarTest), beside, filepath.Join(beside, cifarArchive), parent} {
		data, err := load(t.Context(), Options{Path: path, Cache: t.TempDir()})
		if err != nil {
			t.Fatalf("%q: %v", path, err)
		}
		x, _, _ := data.Train.Tensors(tensor.Float64)
		red, blue := x.Float64s()[3072], x.Float64s()[3071]
		if !slices.Equal(data.Train.labels, []byte{3, 9, 0}) || data.Test.Label(0) != 7 || !(math.Abs(red-2.059) <= 1e-3) || !(math.Abs(blue+1.707) <= 1e-3) {
			t.Errorf("%q: labels %v, red %v, blue %v", path, data.Train.labels, red, blue)
		}
	}
}

func TestBadCIFARFilesAreNamed(t *testing.T) {
	packed := archive(batches)
	corrupt := slices.Clone(packed)
	corrupt[len(corrupt)-6]++
	for _, c := range []struct {
		name string
		data []byte
		want string
	}{
		{"data_batch_1.bin", record(1)[:3000], "truncated"},
		{"data_batch_1.bin", []byte{}, "truncated"},
		{"data_batch_1.bin", slices.Concat(record(1), record(10)), "label 10, of example 1"},
		{cifarArchive, packed[:len(packed)/2], "truncated"},
		{cifarArchive, corrupt, "checksum"},
		{cifarArchive, []byte("<html>Not found</html>"), "not a .tar.gz"},
		{cifarArchive, archive(map[string][]byte{"data_batch_1": {1}}), "binary version"},
	} {
		_, err := Load(t.Context(), "cifar10", Options{Path: filepath.Join(folder(t, map[string][]byte{c.name: c.data}), c.name)})
		expectError(t, err, c.name, c.want)
	}
}

func TestRealCIFARIsStandardised(t *testing.T) {
	path := os.Getenv("CIFAR10_DIR")
	if path == "" {
		t.Skip("set CIFAR10_DIR to a local copy of CIFAR-10")
	}
	data, err := Load(t.Context(), "cifar10", Options{Path: path})
	if err != nil {
		t.Fatal(err)
	}
	x, _, _ := data.Train.Tensors(tensor.Float64)
	if mean, deviation := stat.MeanStdDev(x.Float64s(), nil); !(math.Abs(mean) <= 0.03) || !(math.Abs(deviation-1) <= 0.03) {
		t.Errorf("mean %v, deviation %v", mean, deviation)
	}
}

// One lit pixel, off centre, must turn up at every shift and mirror image, in both channels.
func TestAugmentation(t *testing.T) {
	const n = 400
	image := make([]byte, 2*5*7)
	image[2*7+1], image[35+2*7+1] = 9, 9
	s := &Set{shape: []int{2, 5, 7}, pixels: bytes.Repeat(image, n), labels: make([]byte, n)}
	seen := map[int]bool{}
	for out := range slices.Chunk(s.Augmented(Augmentation{Flip: true, Shift: 1, Seed: 3}).pixels, len(image)) {
		seen[bytes.IndexByte(out, 9)] = true
		if bytes.Count(out, []byte{9}) != 2 || !bytes.Equal(out[:35], out[35:]) {
			t.Fatalf("got %v", out)
		}
	}
	want := []int{7, 8, 9, 11, 12, 13, 14, 15, 16, 18, 19, 20, 21, 22, 23, 25, 26, 27}
	if got := slices.Sorted(maps.Keys(seen)); !slices.Equal(got, want) || !bytes.Equal(s.Augmented(Augmentation{}).pixels, s.pixels) {
		t.Errorf("the pixel went to %v", got)
	}
}

func TestAShiftCanReflect(t *testing.T) {
	s := &Set{shape: []int{1, 3, 3}, pixels: bytes.Repeat([]byte{11, 12, 13, 21, 22, 23, 31, 32, 33}, 200), labels: make([]byte, 200)}
	want := map[string]bool{}
	for _, rows := range []string{"112", "123", "233"} {
		for _, columns := range []string{"112", "123", "233"} {
			var image []byte
			for i := range 9 {
				image = append(image, 10*(rows[i/3]-'0')+columns[i%3]-'0')
			}
			want[string(image)] = true
		}
	}
	got := map[string]bool{}
	for image := range slices.Chunk(s.Augmented(Augmentation{Shift: 1, Reflect: true}).pixels, 9) {
		got[string(image)] = true
	}
	if !maps.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestFlipsAlternateWithTheEpoch(t *testing.T) {
	const n = 400
	s := &Set{shape: []int{1, 1, 2}, pixels: bytes.Repeat([]byte{1, 0}, n), labels: make([]byte, n)}
	third, fourth := s.Augmented(Augmentation{Flip: true, Seed: 7, Epoch: 3}), s.Augmented(Augmentation{Flip: true, Seed: 8, Epoch: 4})
	flipped := 0
	for i := range n {
		flipped += int(third.pixels[2*i+1])
		if third.pixels[2*i] == fourth.pixels[2*i] {
			t.Fatalf("image %d faces the same way in both epochs", i)
		}
	}
	if flipped < n/3 || flipped > 2*n/3 {
		t.Errorf("one epoch flips %d images of %d", flipped, n)
	}
	if !bytes.Equal(s.Augmented(Augmentation{Epoch: 1}).pixels, s.pixels) {
		t.Error("images were flipped without Flip")
	}
}

func FuzzCIFARArchive(f *testing.F) {
	f.Add(archive(batches))
	f.Fuzz(func(t *testing.T, data []byte) {
		b := cifarBatches{}
		if b.unpack("archive", bytes.NewReader(data)) == nil {
			if s := b.set(cifarNames); s != nil && len(s.pixels) != s.Len()*s.width() {
				t.Errorf("%d pixels for %d images", len(s.pixels), s.Len())
			}
		}
	})
}
