package sheet

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/nntrain/nntrain/internal/input"
)

// The library allocates what a file declares, and decompresses without a bound. So both are checked before it reads.
const (
	maxFooter     = 64 << 20  // bytes
	maxPage       = 256 << 20 // bytes, decompressed
	maxPageValues = 1 << 25
	maxPageHeader = 64 << 10 // bytes
	maxRecords    = 1024     // columns of lists or records, at any depth
	maxList       = 1 << 19  // entries of a list in the footer
	maxDepth      = 32       // of the footer's structures
)

const trailerSize = 8 // the footer's length, and the magic bytes

func (s *Sheet) trailer() []byte {
	trailer := make([]byte, trailerSize)
	_, _ = s.file.ReadAt(trailer, max(s.size-trailerSize, 0)) // a fault leaves no magic bytes
	return trailer
}

func (s *Sheet) endsAsParquet() bool { return bytes.HasSuffix(s.trailer(), []byte("PAR1")) }

func (s *Sheet) checkFooter() error {
	size := int64(binary.LittleEndian.Uint32(s.trailer()))
	switch {
	case bytes.HasSuffix(s.trailer(), []byte("PARE")):
		return s.errorf("the Parquet file is encrypted; save it without a key")
	case !s.endsAsParquet():
		return input.Wrap(s.path, input.ErrCutOff)
	case size > s.size-trailerSize:
		return errors.New("its footer is longer than the file")
	case size > maxFooter:
		return s.errorf("the footer is longer than the limit of %d MiB; save the table with fewer row groups", maxFooter>>20)
	}
	var footer format.FileMetaData
	if _, err := s.decode(&footer, s.size-trailerSize-size, size); err != nil {
		return err
	}
	records := -1 // the table itself is one
	for _, element := range footer.Schema {
		if element.NumChildren.V > maxColumns || element.NumChildren.V < 0 {
			return s.checkSize(0, float64(uint32(element.NumChildren.V)))
		} else if element.NumChildren.V > 0 {
			records++
		}
	}
	if records > maxRecords {
		return s.errorf("there are more than the limit of %d columns of lists or records", maxRecords)
	}
	return nil
}

// decode reads a Thrift structure that lies within size bytes, and returns its length.
func (s *Sheet) decode(into any, offset, size int64) (int64, error) {
	content := make([]byte, size)
	if _, err := s.file.ReadAt(content, offset); err != nil {
		return 0, unexpected(err)
	}
	protocol := new(thrift.CompactProtocol)
	if err := skip(protocol.NewReaderFromBytes(content), thrift.STRUCT, maxDepth); err != nil {
		return 0, unexpected(err)
	}
	r := protocol.NewReaderFromBytes(content)
	err := thrift.NewDecoder(r).Decode(into)
	return int64(r.BytesRead()), unexpected(err)
}

var errStructure = errors.New("a structure is too deep, too long or of an unknown type")

// skip passes over a value, which shows that its lists are as long as they claim.
func skip(r thrift.Reader, t thrift.Type, depth int) (err error) {
	switch {
	case depth == 0:
		return errStructure
	case t == thrift.TRUE, t == thrift.FALSE, t == thrift.I8:
		_, err = r.ReadInt8()
	case t == thrift.I16, t == thrift.I32, t == thrift.I64:
		_, err = r.ReadInt64()
	case t == thrift.DOUBLE:
		_, err = r.ReadFloat64()
	case t == thrift.BINARY:
		_, err = r.ReadBytes()
	case t == thrift.LIST:
		var list thrift.List
		if list, err = r.ReadList(); list.Size > maxList {
			return errStructure
		}
		for i := int32(0); i < list.Size && err == nil; i++ {
			err = skip(r, list.Type, depth-1)
		}
	case t == thrift.STRUCT:
		for err == nil {
			var field thrift.Field
			if field, err = r.ReadField(); err != nil || field.Type == thrift.STOP {
				break
			} else if field.Type != thrift.TRUE && field.Type != thrift.FALSE { // the type is the value
				err = skip(r, field.Type, depth-1)
			}
		}
	default:
		return errStructure
	}
	return err
}
