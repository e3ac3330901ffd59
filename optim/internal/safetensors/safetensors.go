// Package safetensors reads Hugging Face's safetensors format: the header's length, a JSON header,
// and the data. It writes tensors of float32 and float64.
package safetensors

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

const (
	// maxHeader is the limit of the format's own library.
	maxHeader   = 100_000_000
	metadataKey = "__metadata__"
)

// Tensor is a row-major array on the host.
type Tensor struct {
	Shape []int
	kernels.Vec
	// Unread is the element type of a tensor that is not F16, BF16, F32 or F64. It then has no elements.
	Unread string
}

// File is a file's contents.
type File struct {
	Tensors  map[string]Tensor
	Metadata map[string]string
}

type entry struct {
	DType   string  `json:"dtype"`
	Shape   []int   `json:"shape"`
	Offsets []int64 `json:"data_offsets"`
}

var dtypeNames = []string{kernels.Float32: "F32", kernels.Float64: "F64"}

// elements returns a []float32 or a []float64.
func (t Tensor) elements() any {
	if t.DType() == kernels.Float32 {
		return numeric.Elements[float32](t.Vec)
	}
	return numeric.Elements[float64](t.Vec)
}

// Write puts the wider elements first, so that all are aligned. Equal files give
// equal bytes.
func (f File) Write(w io.Writer) error {
	if _, taken := f.Tensors[metadataKey]; taken {
		return fmt.Errorf("the name %s is reserved", metadataKey)
	}
	names := slices.SortedFunc(maps.Keys(f.Tensors), func(a, b string) int {
		return cmp.Or(cmp.Compare(f.Tensors[b].DType(), f.Tensors[a].DType()), cmp.Compare(a, b))
	})
	header, end := map[string]any{}, int64(0)
	if len(f.Metadata) > 0 {
		header[metadataKey] = f.Metadata
	}
	for _, name := range names {
		t, start := f.Tensors[name], end
		end += int64(t.Len()) * int64(t.DType().Size())
		header[name] = entry{dtypeNames[t.DType()], append([]int{}, t.Shape...), []int64{start, end}}
	}
	text, err := json.Marshal(header)
	if err != nil {
		return err
	}
	text = append(text, bytes.Repeat([]byte{' '}, -len(text)&7)...)
	if len(text) > maxHeader {
		return fmt.Errorf("its header would have %d bytes, over the limit of %d", len(text), maxHeader)
	}
	_, err = w.Write(append(binary.LittleEndian.AppendUint64(nil, uint64(len(text))), text...))
	// A small buffer spares a copy of each tensor.
	buffer := make([]byte, 64<<10)
	for _, name := range names {
		t, most := f.Tensors[name], len(buffer)/8
		for at := 0; at < t.Len() && err == nil; at += most {
			var n int
			n, err = binary.Encode(buffer, binary.LittleEndian, Tensor{Vec: t.Slice(at, min(at+most, t.Len()))}.elements())
			if err == nil {
				_, err = w.Write(buffer[:n])
			}
		}
	}
	return err
}

// Read reads a file of the given size. It checks every size that the file declares
// against that one before it allocates.
func Read(r io.Reader, size int64) (File, error) {
	var length uint64
	switch err := binary.Read(r, binary.LittleEndian, &length); {
	case size < 8:
		return File{}, fmt.Errorf("it has only %d bytes", size)
	case err != nil:
		return File{}, err
	case length > maxHeader:
		return File{}, fmt.Errorf("it declares a header of %d bytes, over the limit of %d", length, maxHeader)
	case int64(length) > size-8:
		return File{}, fmt.Errorf("it is truncated: it declares a header of %d bytes, and has %d", length, size)
	}
	text := make([]byte, length)
	if _, err := io.ReadFull(r, text); err != nil {
		return File{}, err
	}
	f := File{Tensors: map[string]Tensor{}}
	entries, err := parseHeader(text, &f.Metadata)
	if err != nil {
		return File{}, fmt.Errorf("its header is not valid: %w", err)
	}
	names := slices.SortedFunc(maps.Keys(entries), func(a, b string) int {
		return cmp.Or(cmp.Compare(entries[a].Offsets[0], entries[b].Offsets[0]), cmp.Compare(entries[a].Offsets[1], entries[b].Offsets[1]), cmp.Compare(a, b))
	})
	at, held := int64(0), size-8-int64(length)
	for _, name := range names {
		if f.Tensors[name], err = entries[name].read(r, at, held); err != nil {
			return File{}, fmt.Errorf("tensor %.80q %w", name, err)
		}
		at = entries[name].Offsets[1]
	}
	if at != held {
		return File{}, fmt.Errorf("%d bytes follow its last tensor", held-at)
	}
	return f, nil
}

func parseHeader(text []byte, metadata *map[string]string) (map[string]entry, error) {
	raw, err := Object[json.RawMessage](text)
	if err != nil {
		return nil, err
	}
	entries := map[string]entry{}
	for name, value := range raw {
		var err error
		if name == metadataKey {
			err = json.Unmarshal(value, metadata)
		} else {
			entries[name], err = decodeEntry(value)
		}
		if err != nil {
			return nil, fmt.Errorf("%.80q: %w", name, err)
		}
	}
	return entries, nil
}

// read reads the tensor, which must start at the given offset of the held bytes.
func (e entry) read(r io.Reader, at, held int64) (Tensor, error) {
	n := 1.0
	for _, length := range e.Shape {
		n *= float64(length)
		if length < 0 {
			return Tensor{}, errors.New("has an axis of negative length")
		}
	}
	switch from, to := e.Offsets[0], e.Offsets[1]; {
	case from != at:
		return Tensor{}, fmt.Errorf("starts at byte %d, not at %d", from, at)
	case to > held:
		return Tensor{}, fmt.Errorf("is truncated: it ends at byte %d of %d", to, held)
	case to < from || elementBytes[e.DType] > 0 && n*elementBytes[e.DType] != float64(to-from):
		return Tensor{}, fmt.Errorf("declares %v elements in the bytes %d to %d", n, from, to)
	}
	t, err := e.elements(r)
	if err != nil {
		return t, fmt.Errorf("cannot be read: %w", err)
	}
	return t, nil
}

func decodeEntry(text []byte) (e entry, err error) {
	err = json.Unmarshal(text, &e)
	if err == nil && (len(e.Offsets) != 2 || e.Shape == nil || e.DType == "") {
		err = errors.New("it needs a dtype, a shape and two data_offsets")
	}
	return e, err
}
