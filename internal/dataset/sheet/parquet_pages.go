package sheet

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"io"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
	"github.com/pierrec/lz4/v4"

	"github.com/nntrain/nntrain/internal/input"
)

// checkPages goes through a column chunk of so many rows, and estimates the memory that reading it takes.
func (s *Sheet) checkPages(chunk *format.ColumnMetaData, rows int64, optional bool) (held int64, err error) {
	const valueBytes = 16
	start := cmp.Or(chunk.DictionaryPageOffset, chunk.DataPageOffset)
	if start < 0 || start > s.size || chunk.TotalCompressedSize < 0 || chunk.TotalCompressedSize > s.size-start {
		return 0, errors.New("a column lies outside the file")
	}
	for at, end := start, start+chunk.TotalCompressedSize; at < end; {
		var page format.PageHeader
		length, err := s.decode(&page, at, min(maxPageHeader, end-at))
		if err != nil {
			return 0, err
		}
		packed, size := int64(page.CompressedPageSize), int64(page.UncompressedPageSize)
		values := int64(max(page.DataPageHeader.V.NumValues, page.DataPageHeaderV2.V.NumValues))
		switch at += length; {
		case packed < 0 || packed > end-at || size < 0:
			return 0, errors.New("a page lies outside its column")
		case max(size, packed) > maxPage || max(values, int64(page.DictionaryPageHeader.V.NumValues)) > maxPageValues:
			return 0, s.errorf("a page is larger than the limits of %d MiB and %d values", maxPage>>20, maxPageValues)
		}
		content := make([]byte, packed)
		if _, err := s.file.ReadAt(content, at); err != nil {
			return 0, unexpected(err)
		}
		if err := s.checkPage(&page, content, chunk.Codec, optional); err != nil {
			return 0, unexpected(err)
		}
		at, rows, held = at+packed, rows-values, max(held, 2*(size+packed)+valueBytes*values)
	}
	if rows != 0 {
		return 0, errors.New("its columns differ in length")
	}
	return held, nil
}

var errPage = errors.New("a page has more values than it declares, or breaks off")

// checkPage makes sure that a page decompresses to its size, and decodes to about its number of values.
func (s *Sheet) checkPage(page *format.PageHeader, content []byte, codec format.CompressionCodec, optional bool) (err error) {
	size, v1, v2 := int(page.UncompressedPageSize), page.DataPageHeader.V, page.DataPageHeaderV2.V
	if page.Type == format.DataPageV2 { // its levels, which mark the nulls, are never compressed
		levels := int(v2.DefinitionLevelsByteLength)
		if v2.RepetitionLevelsByteLength != 0 || levels < 0 || levels > min(size, len(content)) || !runsFit(content[:levels], 1, v2.NumValues) {
			return errPage
		}
		if content = content[levels:]; len(content) > 0 && (!v2.IsCompressed.Valid || v2.IsCompressed.V) {
			content, err = s.decompress(codec, content, size-levels)
		}
		if err == nil && !valuesFit(content, v2.Encoding, v2.NumValues) {
			return errPage
		}
		return err
	}
	if content, err = s.decompress(codec, content, size); err != nil || page.Type != format.DataPage {
		return err
	}
	var levels []byte
	if optional && v1.DefinitionLevelEncoding == format.RLE {
		levels, content = cutSized(content)
	} else if optional {
		content = content[min((max(int(v1.NumValues), 0)+7)/8, len(content)):]
	}
	if !runsFit(levels, 1, v1.NumValues) || !valuesFit(content, v1.Encoding, v1.NumValues) {
		return errPage
	}
	return nil
}

// cutSized takes off a part that starts with its length.
func cutSized(data []byte) (part, rest []byte) {
	const prefix = 4
	if len(data) < prefix {
		return nil, nil
	}
	end := prefix + min(int64(binary.LittleEndian.Uint32(data)), int64(len(data)-prefix))
	return data[prefix:end], data[end:]
}

func valuesFit(data []byte, encoding format.Encoding, values int32) (fit bool) {
	switch {
	case len(data) == 0:
	case encoding == format.PlainDictionary, encoding == format.RLEDictionary: //nolint:staticcheck // older files have the former
		return runsFit(data[1:], uint64(data[0]), values)
	case encoding == format.RLE:
		runs, _ := cutSized(data)
		return runsFit(runs, 1, values)
	case encoding == format.DeltaBinaryPacked, encoding == format.DeltaLengthByteArray:
		_, fit = skipDeltas(data, values)
		return fit
	case encoding == format.DeltaByteArray: // each text repeats a prefix of the one before
		suffixes, fit := skipDeltas(data, values)
		if _, alsoFit := skipDeltas(suffixes, values); !fit || !alsoFit {
			return false
		}
		prefixes, err := parquet.DeltaBinaryPacked.DecodeInt32(nil, data)
		var repeated int64
		for _, length := range prefixes {
			repeated += int64(uint32(length))
		}
		return err == nil && repeated <= maxPage
	}
	return true
}

// padding is the values that a writer may add to fill its last block.
const padding = 1 << 16

// runsFit counts the values of Parquet's hybrid of run lengths and bit packing.
func runsFit(data []byte, bitWidth uint64, values int32) bool {
	for left := int64(values) + padding; len(data) > 0; {
		header, n := binary.Uvarint(data)
		count := min(header>>1, 2*maxPageValues)
		size := (bitWidth + 7) / 8
		if header&1 == 1 {
			count, size = 8*count, count*bitWidth
		}
		if left -= int64(count); n <= 0 || left < 0 {
			return false
		}
		data = data[min(uint64(n)+size, uint64(len(data))):]
	}
	return true
}

// skipDeltas passes over whole numbers in the encoding DELTA_BINARY_PACKED.
func skipDeltas(data []byte, values int32) (rest []byte, fit bool) {
	r, fit := bytes.NewBuffer(data), true
	number := func() uint64 {
		n, err := binary.ReadUvarint(r)
		fit = fit && err == nil
		return n
	}
	block, parts, total, _ := number(), number(), number(), number()
	if !fit || block > padding || parts == 0 || parts > block || total > uint64(max(values, 0)) {
		return nil, false
	}
	for done := uint64(1); done < total && fit; {
		number() // the block's least delta
		for _, bitWidth := range r.Next(int(parts)) {
			if done < total {
				done += block / parts
				r.Next(int(block/parts) * int(bitWidth) / 8)
			}
		}
	}
	return r.Bytes(), fit
}

// decompress gives no more than size bytes.
func (s *Sheet) decompress(codec format.CompressionCodec, packed []byte, size int) (content []byte, err error) {
	errLong := errors.New("a page holds more than it declares")
	var stream io.Reader
	switch codec {
	case format.Uncompressed:
		return packed, nil
	case format.Snappy:
		if length, err := snappy.DecodedLen(packed); err == nil && length > size {
			return nil, errLong
		}
		return snappy.Decode(nil, packed)
	case format.Lz4Raw:
		content = make([]byte, size)
		length, err := lz4.UncompressBlock(packed, content)
		return content[:length], err
	case format.Gzip:
		stream, err = gzip.NewReader(bytes.NewReader(packed))
	case format.Brotli:
		stream = brotli.NewReader(bytes.NewReader(packed))
	case format.Zstd:
		var decoder *zstd.Decoder
		if decoder, err = zstd.NewReader(bytes.NewReader(packed), zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxPage)); err == nil {
			stream = decoder
			defer decoder.Close()
		}
	default:
		return nil, s.errorf("the file is compressed with %v; save it with snappy, gzip, zstd, brotli or lz4", codec)
	}
	if err != nil {
		return nil, err
	}
	if content, err = input.ReadAtMost(stream, int64(size)+1); len(content) > size {
		return nil, errLong
	}
	return content, err
}
