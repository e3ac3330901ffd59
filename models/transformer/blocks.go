package transformer

import (
	"fmt"
	"math"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/models/nn"
)

// blockNames is what a family of encoders calls the layers of a block.
type blockNames struct{ block, query, key, value, mixed, mixedNorm, up, down, downNorm string }

var (
	bertNames = blockNames{
		"encoder.layer", "attention.self.query", "attention.self.key", "attention.self.value", "attention.output.dense",
		"attention.output.LayerNorm", "intermediate.dense", "output.dense", "output.LayerNorm",
	}
	distilBERTNames = blockNames{
		"transformer.layer", "attention.q_lin", "attention.k_lin", "attention.v_lin", "attention.out_lin",
		"sa_layer_norm", "ffn.lin1", "ffn.lin2", "output_layer_norm",
	}
)

// encoder follows "BERT: Pre-training of Deep Bidirectional Transformers for Language Understanding".
func (b builder) encoder(ids, mask *G.Node) *G.Node {
	prefix, names, mixedDropout := prefixes[b.Type], bertNames, b.Dropout
	if b.Type == "distilbert" {
		names, mixedDropout = distilBERTNames, 0
	}
	x := b.lookUp(prefix+"embeddings.word_embeddings", ids, b.Vocabulary)
	x = add(x, b.rows(ids.Graph(), prefix+"embeddings.position_embeddings", b.FirstPosition, ids.Shape()[1], b.FirstPosition+b.Positions))
	if b.Segments > 0 {
		x = add(x, b.rows(ids.Graph(), prefix+"embeddings.token_type_embeddings", 0, 1, b.Segments))
	}
	x = b.drop(b.norm(prefix+"embeddings.LayerNorm", x), b.EmbeddingDropout)
	for i := range b.Layers {
		at := fmt.Sprintf("%s%s.%d.", prefix, names.block, i)
		q, k, v := b.linear(at+names.query, x, b.Width), b.linear(at+names.key, x, b.Width), b.linear(at+names.value, x, b.Width)
		y := must(b.net.Attention(at+"attention", q, k, v, b.Heads, nn.WithPaddingMask(mask), nn.WithDropout(b.AttentionDropout)))
		x = b.norm(at+names.mixedNorm, add(x, b.drop(b.linear(at+names.mixed, y, b.Width), mixedDropout)))
		y = b.linear(at+names.down, b.activate(b.linear(at+names.up, x, b.Inner)), b.Width)
		x = b.norm(at+names.downNorm, add(x, b.drop(y, b.Dropout)))
	}
	return x
}

// decoder follows "Language Models are Unsupervised Multitask Learners".
func (b builder) decoder(ids, mask *G.Node) *G.Node {
	stored := nn.WithTransposedWeight()
	// The layers that add to the residual stream start smaller, so that its size does not grow with the depth.
	small := nn.WithNormalInit(deviation / math.Sqrt(float64(2*b.Layers)))
	x := b.lookUp("transformer.wte", ids, b.Vocabulary)
	x = b.drop(add(x, b.rows(ids.Graph(), "transformer.wpe", 0, ids.Shape()[1], b.Positions)), b.EmbeddingDropout)
	for i := range b.Layers {
		at := fmt.Sprintf("transformer.h.%d.", i)
		qkv := must(nn.Split(b.linear(at+"attn.c_attn", b.norm(at+"ln_1", x), 3*b.Width, stored), -1, 3))
		y := must(b.net.Attention(at+"attn", qkv[0], qkv[1], qkv[2], b.Heads, nn.WithCausalMask(), nn.WithPaddingMask(mask), nn.WithDropout(b.AttentionDropout)))
		x = add(x, b.drop(b.linear(at+"attn.c_proj", y, b.Width, stored, small), b.Dropout))
		y = b.activate(b.linear(at+"mlp.c_fc", b.norm(at+"ln_2", x), b.Inner, stored))
		x = add(x, b.drop(b.linear(at+"mlp.c_proj", y, b.Width, stored, small), b.Dropout))
	}
	return b.norm("transformer.ln_f", x)
}
