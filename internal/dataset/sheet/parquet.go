package sheet

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"io"
	"math/big"
	"strconv"
	"strings"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
)

// parquetRows turns the columns of one row group after another into rows.
type parquetRows struct {
	*Sheet
	parquet *parquet.File
	columns []*parquetColumn
	group   int   // the next one
	left    int64 // rows of the present one
	row     []string
}

// parquetColumn reads a column chunk, a batch of values at a time.
type parquetColumn struct {
	index    int // among the leaves
	optional bool
	spell    speller
	pages    parquet.Pages
	page     parquet.Page
	reader   parquet.ValueReader
	values   []parquet.Value
	batch    batch
	ready    []string
}

type speller func(text []byte, v parquet.Value) []byte

func (s *Sheet) openParquet() error {
	if err := s.checkFooter(); err != nil {
		return err
	}
	file, err := parquet.OpenFile(s.file, s.size, parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
	if err != nil {
		return unexpected(err)
	}
	p := &parquetRows{Sheet: s, parquet: file}
	var nested []string
	for _, c := range file.Root().Columns() {
		switch {
		case !c.Leaf() || c.Repeated():
			nested = append(nested, c.Name())
		case !strings.HasPrefix(c.Name(), "__index_level_"): // pandas' index
			s.Names, p.columns = append(s.Names, c.Name()), append(p.columns, &parquetColumn{index: c.Index(), optional: c.Optional(), spell: spellerOf(c.Type())})
		}
	}
	if nested != nil {
		s.notef("columns of lists or records, such as %.60q, are passed over", nested[0])
	}
	var rows float64
	for _, group := range file.RowGroups() {
		rows += float64(max(group.NumRows(), 0))
	}
	p.row, s.next, s.release = make([]string, len(p.columns)), p.nextRow, p.closeGroup
	return s.checkSize(rows, float64(len(p.columns)))
}

func (p *parquetRows) nextRow() ([]string, error) {
	for p.left <= 0 {
		if p.group == len(p.parquet.RowGroups()) {
			return nil, io.EOF
		}
		if err := p.openGroup(); err != nil {
			return nil, unexpected(err)
		}
	}
	for i, c := range p.columns {
		for len(c.ready) == 0 {
			if err := c.fill(); err != nil {
				return nil, unexpected(err)
			}
		}
		p.row[i], c.ready = c.ready[0], c.ready[1:]
	}
	p.left--
	return p.row, nil
}

func (p *parquetRows) openGroup() error {
	const batchCells, mostRows = 1 << 16, 256
	if err := p.closeGroup(); err != nil {
		return err
	}
	group, chunks := p.parquet.RowGroups()[p.group], p.parquet.Metadata().RowGroups[p.group].Columns
	if p.group, p.left = p.group+1, group.NumRows(); p.left == 0 {
		return nil
	}
	var held int64
	for _, c := range p.columns {
		bytes, err := p.checkPages(&chunks[c.index].MetaData, p.left, c.optional)
		if err != nil {
			return err
		}
		held, c.pages = held+bytes, group.ColumnChunks()[c.index].Pages()
		c.values = make([]parquet.Value, min(mostRows, 1+batchCells/len(p.columns)))
	}
	return p.checkRoom(held)
}

func (p *parquetRows) closeGroup() (err error) {
	for _, c := range p.columns {
		if c.pages != nil {
			parquet.Release(c.page)
			err = errors.Join(err, c.pages.Close())
		}
		c.pages, c.page, c.reader, c.ready = nil, nil, nil, nil
	}
	return err
}

func (c *parquetColumn) fill() (err error) {
	if c.reader == nil {
		parquet.Release(c.page)
		if c.page, err = c.pages.ReadPage(); err != nil {
			c.page = nil
			return err
		}
		c.reader = c.page.Values()
	}
	n, err := c.reader.ReadValues(c.values)
	for _, value := range c.values[:n] {
		if !value.IsNull() {
			c.batch.text = c.spell(c.batch.text, value)
		}
		c.batch.endCell()
	}
	if c.ready = c.batch.take(); errors.Is(err, io.EOF) || err == nil && n == 0 {
		c.reader, err = nil, nil
	}
	return err
}

func spellerOf(t parquet.Type) speller {
	var logical format.LogicalTypeValue
	if t.LogicalType() != nil {
		logical = t.LogicalType().Value
	}
	switch logical := logical.(type) {
	case *format.DateType:
		return func(text []byte, v parquet.Value) []byte { return appendTime(text, sinceEpoch(whole(v), 24*time.Hour)) }
	case *format.TimestampType:
		tick := tickOf(logical.Unit)
		return func(text []byte, v parquet.Value) []byte { return appendTime(text, sinceEpoch(whole(v), tick)) }
	case *format.TimeType:
		tick := tickOf(logical.Unit)
		return func(text []byte, v parquet.Value) []byte {
			return sinceEpoch(whole(v), tick).UTC().AppendFormat(text, time.TimeOnly+".999999999")
		}
	case *format.DecimalType:
		return func(text []byte, v parquet.Value) []byte { return appendDecimal(text, v, int(logical.Scale)) }
	case *format.UUIDType:
		return func(text []byte, v parquet.Value) []byte { return hex.AppendEncode(text, v.ByteArray()) }
	case *format.Float16Type:
		return func(text []byte, v parquet.Value) []byte {
			return appendHalf(text, binary.LittleEndian.Uint16(v.ByteArray()))
		}
	case *format.IntType:
		if !logical.IsSigned && t.Kind() == parquet.Int32 {
			return func(text []byte, v parquet.Value) []byte { return strconv.AppendUint(text, uint64(v.Uint32()), 10) }
		} else if !logical.IsSigned {
			return func(text []byte, v parquet.Value) []byte { return strconv.AppendUint(text, v.Uint64(), 10) }
		}
	}
	return appendPhysical
}

func appendPhysical(text []byte, v parquet.Value) []byte {
	const longest = 16 << 10 // bytes; no more of a text is used
	switch v.Kind() {
	case parquet.Boolean:
		return strconv.AppendBool(text, v.Boolean())
	case parquet.Int32, parquet.Int64:
		return strconv.AppendInt(text, whole(v), 10)
	case parquet.Float:
		return appendFloat(text, float64(v.Float()), 32)
	case parquet.Double:
		return appendFloat(text, v.Double(), 64)
	case parquet.Int96: // Spark's timestamp: nanoseconds, and a Julian day
		const firstDay = 2440588
		parts := v.Int96()
		return appendTime(text, sinceEpoch(int64(parts[2])-firstDay, 24*time.Hour).Add(time.Duration(parts[1])<<32|time.Duration(parts[0])))
	}
	if len(v.ByteArray()) > longest {
		return append(text, strings.ToValidUTF8(string(v.ByteArray()[:longest]), "")...)
	}
	return append(text, v.ByteArray()...)
}

func whole(v parquet.Value) int64 {
	if v.Kind() == parquet.Int32 {
		return int64(v.Int32())
	}
	return v.Int64()
}

func tickOf(unit format.TimeUnit) time.Duration {
	switch unit.Value.(type) {
	case *format.MilliSeconds:
		return time.Millisecond
	case *format.MicroSeconds:
		return time.Microsecond
	}
	return time.Nanosecond
}

// appendDecimal takes a whole number, or one in big-endian two's complement.
func appendDecimal(text []byte, v parquet.Value, scale int) []byte {
	const widest = 32 // bytes
	n := new(big.Int)
	if v.Kind() == parquet.Int32 || v.Kind() == parquet.Int64 {
		n.SetInt64(whole(v))
	} else if bytes := v.ByteArray(); len(bytes) > widest {
		return append(text, "a decimal of more than 256 bits"...)
	} else if n.SetBytes(bytes); len(bytes) > 0 && int8(bytes[0]) < 0 {
		n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(bytes))))
	}
	if scale == 0 {
		return n.Append(text, 10)
	}
	x, _ := strconv.ParseFloat(n.String()+"e"+strconv.Itoa(-scale), 64) // too large a one is infinite
	return appendFloat(text, x, 64)
}
