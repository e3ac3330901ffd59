package tasks

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/examples/hub"
	"github.com/curvopt/curvopt/examples/tokens"
	"github.com/curvopt/curvopt/models"
)

// These are the folders of the pretrained tasks' data. With no CIFAR10, that is downloaded.
var (
	Fortunes = "/usr/share/games/fortunes"
	CIFAR10  string
)

const textLength = 32

var fortuneTopics = []string{"art", "computers", "law", "men-women", "politics", "science", "songs-poems", "work"}

type fortune struct {
	text  string
	topic int
}

// fortunes returns those of Debian's package, in a fixed random order.
func fortunes() (all []fortune) {
	for topic, name := range fortuneTopics {
		file, err := os.ReadFile(filepath.Join(Fortunes, name))
		if err != nil {
			panic(fmt.Errorf("%w: install Debian's fortunes, or give their folder with --fortunes", err))
		}
		for text := range strings.SplitSeq(string(file), "\n%\n") {
			all = append(all, fortune{strings.Join(strings.Fields(text), " "), topic})
		}
	}
	newSource(20).Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	return all
}

func folderOf(model string) string { return must(hub.Folder(context.Background(), model, os.Stderr)) }

func tokenRows() *dense[int] { return &dense[int]{width: textLength} }

// topics has the first tokens of a fortune, their mask, and its topic.
var topics = once(func() *data {
	tokenizer, rest := must(tokens.Load(folderOf(miniLM))), fortunes()
	ids, mask, labels := tokenRows(), tokenRows(), indices()
	return generate(2000, 600, func() {
		text := must(tokenizer.Encode(rest[0].text, textLength))
		padding := make([]int, textLength-len(text))
		ids.values = append(ids.values, slices.Concat(text, padding)...)
		mask.values = append(mask.values, slices.Concat(slices.Repeat([]int{1}, len(text)), padding)...)
		labels.values, rest = append(labels.values, rest[0].topic), rest[1:]
	}, ids, mask, labels)
})

// prose has runs of tokens from the fortunes, and the token that follows each.
var prose = once(func() *data {
	tokenizer, rest := must(tokens.Load(folderOf(distilGPT2))), fortunes()
	ids, next := tokenRows(), tokenRows()
	return generate(300, 64, func() {
		var text []int
		for ; len(text) <= textLength; rest = rest[1:] {
			text = append(text, must(tokenizer.Encode(rest[0].text+"\n", 1000))...)
		}
		ids.values, next.values = append(ids.values, text[:textLength]...), append(next.values, text[1:textLength+1]...)
	}, ids, next)
})

// photos has the first images of CIFAR-10, and their classes.
var photos = once(func() *data {
	cifar := must(datasets.Load(context.Background(), "cifar10", datasets.Options{Path: CIFAR10}))
	d, x, y := &data{train: 2000, held: 1000}, numbers(3*32*32), numbers(1)
	for _, set := range []*datasets.Set{must(cifar.Train.Head(d.train)), must(cifar.Test.Head(d.held))} {
		images, _, err := set.Tensors(tensor.Float32)
		check(err)
		x.values = append(x.values, images.Float32s()...)
		for i := range set.Len() {
			y.add(float64(set.Label(i)))
		}
	}
	d.columns = []column{x, y}
	photoUnits.Mean, photoUnits.Deviation = cifar.Train.Standardisation()
	return d
})

var photoUnits models.Normalisation

// indexedPhotos has the classes as integers, as package nn takes them.
var indexedPhotos = once(func() *data {
	d, classes := *photos(), indices()
	for _, class := range d.columns[1].(*dense[float32]).values {
		classes.add(float64(class))
	}
	d.columns = []column{d.columns[0], classes}
	return &d
})
