package datasets

import (
	"archive/tar"
	"bytes"
	"io/fs"
	"strings"
	"testing"
	"testing/fstest"

	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/datasets/internal/textfile"
	"github.com/curvopt/curvopt/internal/numeric"
)

// sound fails unless a reader gave an error that names the file, or a set that can be used.
func sound(t *testing.T, s *Set, err error) {
	if err != nil {
		if !strings.Contains(err.Error(), "fuzzed") {
			t.Errorf("the error does not name the file: %v", err)
		}
		return
	}
	if s.Len() < 1 || s.width() < 1 {
		t.Fatalf("%d examples of width %d", s.Len(), s.width())
	} else if s.Len()*s.width() > 1<<20 {
		return
	}
	x, _, err := s.Tensors(tensor.Float64)
	for i := 0; err == nil && i < x.Size(); i++ {
		if !numeric.Finite(x.Float64s()[i]) || s.classes > 0 && s.Label(i/s.width()) >= s.classes {
			t.Fatalf("element %d is %v, with label %d", i, x.Float64s()[i], s.Label(i/s.width()))
		}
	}
	if err != nil {
		t.Error(err)
	}
}

func fuzzText(f *testing.F, good string, parse parser) {
	for _, text := range savedAs(good) {
		f.Add([]byte(text))
	}
	for _, c := range badText {
		f.Add([]byte(c.text))
	}
	clean, err := textfile.Decode("clean", []byte(good))
	if err != nil {
		f.Fatal(err)
	}
	trained, err := parse(clean, Options{})
	if err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, opts := range []Options{{}, {Label: "1", Ignore: "b"}, {Schema: trained.schema}} {
			var s *Set
			file, err := textfile.Decode("fuzzed", data)
			if err == nil {
				s, err = parse(file, opts)
			}
			if err == nil && opts.Schema == nil && s.schema != nil {
				s = s.split(0.3).Train
				s.measureColumns()
				s.standardise()
			}
			sound(t, s, err)
		}
	})
}

func FuzzCSV(f *testing.F)    { fuzzText(f, "a,b,c\n1.5,2,x\n3,-4,\"y, z\"\n", parseCSV) }
func FuzzLIBSVM(f *testing.F) { fuzzText(f, "+1 1:0.5 3:-2\n-1 qid:1 2:7\n", parseLIBSVM) }

func FuzzMovieLens(f *testing.F) {
	fuzzText(f, "3\t2\t1\t88\n1\t2\t3.5\t89\n", func(file *textfile.File, _ Options) (*Set, error) { return parseMovieLens(file) })
}

func FuzzIDX(f *testing.F) {
	f.Add(images, labels)
	f.Add(zipped(images), zipped(labels))
	f.Add(idx([]uint32{1 << 30, 1 << 30, 4}), labels[:5])
	f.Fuzz(func(t *testing.T, images, labels []byte) {
		files := fstest.MapFS{"fuzzed images": {Data: images}, "fuzzed labels": {Data: labels}}
		s, err := readIDXPair(func(path string) (fs.File, error) { return files.Open(path) }, "fuzzed images", "fuzzed labels")
		sound(t, s, err)
	})
}

// The archive is compressed here, so that changes reach the reader of tar.
func FuzzCIFAR(f *testing.F) {
	var archive bytes.Buffer
	w := tar.NewWriter(&archive)
	_ = w.WriteHeader(&tar.Header{Name: cifarNames[0], Size: cifarRecord})
	_, _ = w.Write(make([]byte, cifarRecord))
	_ = w.Close()
	f.Add(archive.Bytes())
	f.Add(archive.Bytes()[:900])
	f.Fuzz(func(t *testing.T, data []byte) {
		b := cifarBatches{}
		if err := b.unpack("fuzzed", bytes.NewReader(zipped(data))); err != nil || len(b) > 0 {
			sound(t, b.set(cifarNames), err)
		}
	})
}
