package datasets

import (
	"archive/tar"
	"bytes"
	"encoding/json"
	"io"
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
	f.Fuzz(func(t *testing.T, text []byte) {
		for _, opts := range []Options{{HoldOut: 0.3}, {Label: "1", Ignore: "b", Single: true}, {Task: Regression, Keep: "1"}, {Schema: trained.Train.schema}} {
			opts.Log = io.Discard
			file, err := textfile.Decode("fuzzed", text)
			data := &Data{}
			if err == nil {
				detectText(file)
				data, err = parse(file, opts)
			}
			if err != nil {
				sound(t, nil, err)
				continue
			}
			sound(t, data.Train, nil)
			if opts.Schema == nil {
				readsAlikeAgain(t, file, parse, opts, data.Train)
			}
		}
	})
}

// readsAlikeAgain does what resuming a run does.
func readsAlikeAgain(t *testing.T, file *textfile.File, parse parser, opts Options, first *Set) {
	text, err := json.Marshal(first.schema)
	if err == nil {
		err = json.Unmarshal(text, &opts.Schema)
	}
	if err != nil {
		t.Fatal(err)
	}
	opts.Again = true
	if again, err := parse(file, opts); err != nil || again.Train.Checksum() != first.Checksum() {
		t.Errorf("the schema %s reads its own file otherwise: %v", text, err)
	}
}

func FuzzCSV(f *testing.F) {
	for _, c := range tables {
		f.Add([]byte(c.text))
	}
	fuzzText(f, "a,b,d,e,c\n1.5,2,red,True,x\n3,?,,False,\"y, z\"\n", parseCSV)
}

func FuzzLIBSVM(f *testing.F)    { fuzzText(f, "+1 1:0.5 3:-2\n-1 qid:1 2:7\n", parseLIBSVM) }
func FuzzMovieLens(f *testing.F) { fuzzText(f, "3\t2\t1\t88\n1\t2\t3.5\t89\n", parseMovieLens) }

func FuzzIDX(f *testing.F) {
	f.Add(images, digits)
	f.Add(zipped(images), zipped(digits))
	f.Add(idx([]uint32{1 << 30, 1 << 30, 4}), digits[:5])
	f.Fuzz(func(t *testing.T, images, digits []byte) {
		files := fstest.MapFS{"fuzzed images": {Data: images}, "fuzzed labels": {Data: digits}}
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
