package safetensors

import (
	"bytes"
	"encoding/binary"
	"maps"
	"math"
	"strings"
	"testing"

	"github.com/curvopt/curvopt/kernels"
)

func file(header, data string) []byte {
	return append(binary.LittleEndian.AppendUint64(nil, uint64(len(header))), header+data...)
}

func read(data []byte) (File, error) { return Read(bytes.NewReader(data), int64(len(data))) }

func TestBytesAreThoseOfTheFormat(t *testing.T) {
	want := file(`{"__metadata__":{"k":"v"},"a":{"dtype":"F32","shape":[1,2],"data_offsets":[8,16]},"b":{"dtype":"F64","shape":[],"data_offsets":[0,8]}}  `,
		"\x00\x00\x00\x00\x00\x00\xf0\x3f"+"\x00\x00\x00\x40\x00\x00\x80\xbf")
	var got bytes.Buffer
	err := File{map[string]Tensor{"a": {Shape: []int{1, 2}, Vec: kernels.Host([]float32{2, -1})}, "b": {Vec: kernels.Host([]float64{1})}}, map[string]string{"k": "v"}}.Write(&got)
	if err != nil || !bytes.Equal(got.Bytes(), want) {
		t.Errorf("%q, %v", &got, err)
	}
}

var bad = map[string][]byte{
	"only 3 bytes":      []byte("abc"),
	"over the limit":    []byte("not a safetensors file"),
	`the key "a" twice`: file(`{"a":{"dtype":"F32","shape":[1],"data_offsets":[0,4]},"a":{"dtype":"F32","shape":[1,1],"data_offsets":[0,4]}}`, "1234"),
	"declares a header": file("{}  ", "")[:10],
	"not valid":         file("[1]", ""),
	"not an object":     file("null", ""),
	"two data_offsets":  file(`{"a":{"dtype":"F32","shape":[1]}}`, "1234"),
	"declares 3 ":       file(`{"a":{"dtype":"BF16","shape":[3],"data_offsets":[0,4]}}`, "1234"),
	"negative":          file(`{"a":{"dtype":"F32","shape":[-1,-1],"data_offsets":[0,4]}}`, "1234"),
	"declares 1.8":      file(`{"a":{"dtype":"F32","shape":[4294967296,4294967296],"data_offsets":[0,0]}}`, ""),
	"is truncated":      file(`{"a":{"dtype":"F32","shape":[1000000000000],"data_offsets":[0,4000000000000]}}`, "1234"),
	"starts at byte 0":  file(`{"a":{"dtype":"F32","shape":[1],"data_offsets":[0,4]},"b":{"dtype":"F32","shape":[1],"data_offsets":[0,4]}}`, "1234"),
	"4 bytes follow":    file(`{}`, "1234"),
}

func TestBadFilesNameTheCause(t *testing.T) {
	for want, data := range bad {
		if _, err := read(data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("error %v does not mention %q", err, want)
		}
	}
}

// Whatever is read can be written, and then reads as the same.
func FuzzRead(f *testing.F) {
	f.Add(file(`{"__metadata__":{"k":"v"},"a":{"dtype":"F32","shape":[1],"data_offsets":[0,4]},"e":{"dtype":"F64","shape":[0],"data_offsets":[4,4]}}`, "1234"))
	f.Add(file(`{"a":{"dtype":"F16","shape":[1],"data_offsets":[0,2]},"b":{"dtype":"U8","shape":[2],"data_offsets":[2,4]}}`, "1234"))
	for _, data := range bad {
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		first, err := read(data)
		if err != nil {
			return
		}
		maps.DeleteFunc(first.Tensors, func(_ string, t Tensor) bool { return t.Unread != "" })
		var once, twice bytes.Buffer
		if err := first.Write(&once); err != nil {
			t.Fatal(err)
		}
		if second, err := read(once.Bytes()); err != nil || second.Write(&twice) != nil || !bytes.Equal(once.Bytes(), twice.Bytes()) {
			t.Errorf("%q became %q: %v", &once, &twice, err)
		}
	})
}

func TestEveryHalfHasItsDefinedValue(t *testing.T) {
	for bits := range 1 << 16 {
		exponent, fraction := bits>>10&31, float64(bits&1023)/1024
		want := math.Ldexp(1+fraction, exponent-15)
		switch exponent {
		case 0:
			want = math.Ldexp(fraction, -14)
		case 31:
			want = math.Inf(1) * (1 - math.Ceil(fraction)) // NaN if there is a fraction
		}
		want = math.Copysign(want, float64(1-bits>>15*2))
		if got := float64(half(uint16(bits))); math.Float64bits(got) != math.Float64bits(want) && (!math.IsNaN(got) || !math.IsNaN(want)) {
			t.Fatalf("%#04x is %v, want %v", bits, got, want)
		}
	}
}
