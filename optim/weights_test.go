package optim_test

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/optim"
)

// stored is a tensor as another program writes it.
type stored struct {
	name, dtype string
	shape       []int
	elements    any
}

func foreign(t *testing.T, tensors ...stored) string {
	t.Helper()
	header, data := map[string]any{"__metadata__": map[string]string{"format": "pt"}}, []byte{}
	for _, s := range tensors {
		start := len(data)
		data, _ = binary.Append(data, binary.LittleEndian, s.elements)
		header[s.name] = map[string]any{"dtype": s.dtype, "shape": append([]int{}, s.shape...), "data_offsets": []int{start, len(data)}}
	}
	text, err := json.Marshal(header)
	check(t, err)
	path := scratch(t)
	check(t, os.WriteFile(path, append(append(binary.LittleEndian.AppendUint64(nil, uint64(len(text))), text...), data...), 0o600))
	return path
}

func ones(g *G.ExprGraph, dtype tensor.Dtype, name string, shape ...int) *G.Node {
	return G.NewTensor(g, dtype, len(shape), G.WithShape(shape...), G.WithName(name), G.WithInit(G.Ones()))
}

func TestFloatsOfAnyWidthLoad(t *testing.T) {
	for dtype, elements := range map[string]any{
		"F16": []uint16{0x3e00, 0xc000, 0x0001}, "BF16": []uint16{0x3fc0, 0xc000, 0x3380},
		"F32": []float32{1.5, -2, 0x1p-24}, "F64": []float64{1.5, -2, 0x1p-24},
	} {
		for _, ours := range []tensor.Dtype{f32, f64} {
			w := ones(G.NewGraph(), ours, "w", 1, 3)
			check(t, optim.LoadWeights(foreign(t, stored{name: "w", dtype: dtype, shape: []int{3}, elements: elements}), G.Nodes{w}))
			expect(t, dtype, graphtest.Weights(w), []float64{1.5, -2, 0x1p-24}, 0)
		}
	}
}

func pair(name string, a, b float32) stored {
	return stored{name: name, dtype: "F32", shape: []int{2}, elements: []float32{a, b}}
}

func TestPyTorchsBatchNormLoads(t *testing.T) {
	for _, layer := range []string{"", "0."} {
		g := G.NewGraph()
		nodes := G.Nodes{ones(g, f64, layer+"weight", 1, 2, 1, 1), ones(g, f64, layer+"bias", 1, 2, 1, 1)}
		_, _, _, op, err := G.BatchNorm(ones(g, f64, "x", 3, 2, 4, 4), nodes[0], nodes[1], 0.1, 1e-5)
		check(t, err)
		check(t, optim.LoadWeights(foreign(t, stored{name: layer + "num_batches_tracked", dtype: "I64", elements: int64(9)},
			pair(layer+"weight", 2, 3), pair(layer+"bias", 4, 5), pair(layer+"running_mean", 6, 7), pair(layer+"running_var", 8, 9)), nodes))
		mean, variance := op.Stats()
		expect(t, "all", append(graphtest.Weights(nodes...), graphtest.Floats(mean, variance)...), []float64{2, 3, 4, 5, 6, 7, 8, 9}, 0)
	}
}

func TestAMismatchNamesEveryTensor(t *testing.T) {
	g := G.NewGraph()
	a, b, c := ones(g, f32, "a", 2), ones(g, f32, "b", 3, 2), ones(g, f32, "c", 2)
	mask := stored{name: "mask", dtype: "BOOL", shape: []int{2}, elements: []uint8{0, 1}}
	path := foreign(t, pair("a", 7, 8), pair("z", 0, 0), mask)
	expectError(t, optim.LoadWeights(path, G.Nodes{a, b, c}), `it has no tensor for node "b" or "c"; none of the nodes takes "mask" or "z"`)

	for want, s := range map[string]stored{
		"the transpose":        {name: "b", dtype: "F32", shape: []int{2, 3}, elements: make([]float32, 6)},
		`element type "I32"`:   {name: "c", dtype: "I32", shape: []int{2}, elements: []int32{1, 2}},
		"1e+300, which is too": {name: "c", dtype: "F64", shape: []int{2}, elements: []float64{1, 1e300}},
	} {
		_, _, err := optim.LoadSomeWeights(foreign(t, pair("a", 7, 8), s), G.Nodes{a, b, c})
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "corrupt") {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	_, _, err := optim.LoadSomeWeights(path, G.Nodes{b})
	expectError(t, err, `no tensor for node "b"`)
	expect(t, "after the errors", graphtest.Weights(a, c), []float64{1, 1, 1, 1}, 0)

	missing, extra, err := optim.LoadSomeWeights(path, G.Nodes{a, b, c})
	if got := fmt.Sprint(missing, extra, err, graphtest.Weights(a, c)); got != "[b c] [mask z] <nil> [7 8 1 1]" {
		t.Error(got)
	}
}

func TestWeightsComeFromAFolderOrItsShards(t *testing.T) {
	saved := network(4, 3, f64)
	const index = `{"metadata": {"total_size": 144}, "weight_map": {"w1": "a.safetensors", "w2": "b.safetensors", "wb": "b.safetensors"}}`
	shards := map[string]any{"a.safetensors": saved.Params[:1], "b.safetensors": saved.Params[1:]}
	withIndex := func(old, replacement string) map[string]any {
		files := maps.Clone(shards)
		files["model.safetensors.index.json"] = strings.Replace(index, old, replacement, 1)
		return files
	}
	for _, c := range []struct {
		files      map[string]any
		path, want string
	}{
		{files: map[string]any{"model.safetensors": saved.Params, "other.safetensors": "x", "config.json": "{}"}},
		{files: map[string]any{"mine.safetensors": saved.Params}},
		{files: withIndex("", "")},
		{files: withIndex("{", "\ufeff{\r\n"), path: "model.safetensors.index.json"},
		{files: shards, want: `could be in "a.safetensors" or "b.safetensors"`},
		{files: map[string]any{"pytorch_model.bin": "x"}, want: "PyTorch's own format"},
		{files: withIndex("a.safe", "c.safe"), want: `its shard "c.safetensors"`},
		{files: withIndex("a.safe", "../a.safe"), want: "outside its folder"},
		{files: withIndex(`"wb": "b`, `"wb": "a`), want: `"wb" is in the shard "b.safetensors", but the index has it in "a.safetensors"`},
		{files: withIndex(`"wb"`, `"wc"`), want: "the index does not list"},
		{files: withIndex(`"wb"`, `"wc": "a.safetensors", "wb"`), want: `lacks the tensor "wc"`},
		{files: withIndex(`"wb"`, `"w2"`), want: `the key "w2" twice`},
		{files: withIndex("weight_map", "map"), want: "no weight_map"},
	} {
		dir, g := t.TempDir(), network(4, 3, f64)
		for name, content := range c.files {
			if text, ok := content.(string); ok {
				check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
			} else {
				check(t, optim.SaveWeights(filepath.Join(dir, name), content.(G.Nodes)))
			}
		}
		for _, p := range g.Params {
			clear(p.Value().Data().([]float64))
		}
		err, want := optim.LoadWeights(filepath.Join(dir, c.path), g.Params), graphtest.Weights(saved.Params...)
		if c.want != "" {
			expectError(t, err, c.want)
			clear(want)
		} else {
			check(t, err)
		}
		expect(t, c.want, graphtest.Weights(g.Params...), want, 0)
	}
}
