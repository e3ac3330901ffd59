"""Write three tiny tokenizers, and reference.json: what transformers makes of TEXTS.

Run it as `python token_reference.py`. Training breaks ties differently on each run, so
commit all the files together.
"""

import json
import struct
from pathlib import Path
from typing import Any

from tokenizers import (
    AddedToken,
    Tokenizer,
    decoders,
    models,
    normalizers,
    pre_tokenizers,
    processors,
    trainers,
)
from transformers import PreTrainedTokenizerFast

HERE = Path(__file__).parent
MOST = 8

CORPUS = 2 * [
    "The walker goes down the hill in small steps, and the steps grow shorter.",
    "She doesn't know where the valley ends; we're told it's flat, and they've left.",
    "A narrow valley makes the walker zigzag: I'll turn, you'd turn, I'm tired!",
    "Curvature tells how quickly the slope is changing (about 3.14 per 1000 metres).",
    "At the café a naïve guest ordered crème brûlée for $25 and thanked the cook?",
    "Größe, Straße, οδος, привет, 中文, 日本語, 한국어, 😀 and some more writing.",
    "aaaa aaaaaa zzzz 0000 ---- -------- .... ==== #hash\n\n\n\n    indented\t\tline\r\n",
]

TEXTS = [
    *CORPUS[:7],
    *("", " ", "\n", "a", "  the  hill   ", "the \n\n hill\r\n\r\n\tsteps \t", "a \u00a0b\u3000\u2028c"),
    *("DON'T don't ''s 'll'd we’re", "aaaaa zzzzz 0000000 ------- .......", "1½ x² Ⅷ"),
    *("CAFÉ cafe\u0301 İt ΟΔΟΣ", "ﬁne Ａ\u0301 a▁b ▁▁", "the中文a\u3400a\U0002b820a 한국어"),
    *("👩\u200d👩\u200d👧 ❤\ufe0f 😀😀", "a\0b\x01c\x7fd\x85e\x0bf\u00adg\u200bh\ufffdi\ue000j"),
    *("a\u166da a\u1734a a\u1885a a\u2e43a a\u0898a a\u0890a", "\ua7cb's \U00010d40's \U0002ebf0's"),
    *("a[MASK]b [mask] [SEP][SEP", "a<|endoftext|> b <|endoftext|>", "a  <mask>  b<s></s>"),
    *("the New Word here", "the new words", "new word  here", "a <eat>  b"),
    *("hill" * 25, "hill" * 25 + "s", "hill" * 10 + "ж", "the" + "\u0301" * 40),
]


def trained(tokenizer: Tokenizer, trainer: Any) -> Tokenizer:
    tokenizer.train_from_iterator(CORPUS, trainer)
    tokenizer.add_tokens(["new word", "new words", AddedToken("<eat>", rstrip=True, normalized=False)])
    # Encode must ignore both.
    tokenizer.enable_truncation(5)
    tokenizer.enable_padding(length=20)
    return tokenizer


def wordpiece() -> Tokenizer:
    t = Tokenizer(models.WordPiece(unk_token="[UNK]"))
    t.normalizer = normalizers.BertNormalizer()
    t.pre_tokenizer = pre_tokenizers.BertPreTokenizer()
    t.decoder = decoders.WordPiece()
    t.post_processor = processors.TemplateProcessing("[CLS] $A [SEP]", special_tokens=[("[CLS]", 2), ("[SEP]", 3)])
    special = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]"]
    return trained(t, trainers.WordPieceTrainer(vocab_size=300, special_tokens=special))


def bpe() -> Tokenizer:
    t = Tokenizer(models.BPE())
    t.pre_tokenizer = pre_tokenizers.ByteLevel(add_prefix_space=False)
    t.decoder = decoders.ByteLevel()
    t.post_processor = processors.ByteLevel()
    alphabet = pre_tokenizers.ByteLevel.alphabet()
    return trained(t, trainers.BpeTrainer(vocab_size=450, special_tokens=["<|endoftext|>"], initial_alphabet=alphabet))


def chars_map(rules: dict[str, str]) -> bytes:
    """Pack replacements as SentencePiece's double-array trie, with 256 units a node."""
    units = [256 << 10] + [0] * 511
    blocks = {b"": 256}
    replacements = b""
    for old, new in rules.items():
        key = old.encode()
        for n, byte in enumerate(key):
            at = blocks[key[:n]] ^ byte
            if key[: n + 1] not in blocks:
                blocks[key[: n + 1]] = len(units)
                units[at] = (at ^ len(units)) << 10 | byte
                units += [0] * 256
        units[at] |= 1 << 8
        units[blocks[key]] = 1 << 31 | len(replacements)
        replacements += new.encode() + b"\0"
    return struct.pack(f"<{len(units) + 1}I", 4 * len(units), *units) + replacements


def unigram() -> Tokenizer:
    t = Tokenizer(models.Unigram())
    t.normalizer = normalizers.Precompiled(chars_map({"\x01": "", "²": "2", "e\u0301": "é"}))
    t.pre_tokenizer = pre_tokenizers.Sequence([pre_tokenizers.WhitespaceSplit(), pre_tokenizers.Metaspace()])
    t.decoder = decoders.Metaspace()
    t.post_processor = processors.RobertaProcessing(("</s>", 1), ("<s>", 0))
    special = ["<s>", "</s>", "<unk>", AddedToken("<mask>", lstrip=True, special=True)]
    return trained(t, trainers.UnigramTrainer(vocab_size=200, special_tokens=special, unk_token="<unk>"))


def main() -> None:
    lines = []
    for make in (wordpiece, bpe, unigram):
        path = HERE / make.__name__ / "tokenizer.json"
        path.parent.mkdir(exist_ok=True)
        path.write_text(make().to_str() + "\n", encoding="utf-8")
        tokenizer = PreTrainedTokenizerFast(tokenizer_file=str(path))
        for text in TEXTS:
            ids = tokenizer(text).input_ids
            cut = tokenizer(text, truncation=True, max_length=MOST).input_ids
            case = {"kind": make.__name__, "text": text, "ids": ids, "most": MOST, "cut": cut}
            lines.append(json.dumps(case | {"decoded": tokenizer.decode(ids)}, separators=(",", ":")))
    (HERE / "reference.json").write_text("[\n" + ",\n".join(lines) + "\n]\n", encoding="utf-8")


if __name__ == "__main__":
    main()
