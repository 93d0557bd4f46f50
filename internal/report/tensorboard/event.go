package tensorboard

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"maps"
	"math"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
)

// Field numbers from TensorBoard's event.proto and summary.proto.
const (
	eventWallTime    = 1
	eventStep        = 2
	eventFileVersion = 3
	eventSummary     = 5

	summaryValue = 1

	valueTag    = 1
	valueScalar = 2
)

const (
	headerBytes = 8 + 4           // of a record: the length and its checksum
	wallTimeAt  = headerBytes + 1 // the wall time is the first field, and its key takes one byte
)

// event is an encoded Event message that lacks its wall time.
type event []byte

func versionEvent() event { return appendField(nil, eventFileVersion, []byte("brain.Event:2")) }

// epochEvent turns a line of the log into scalars whose step is the line's epoch.
func epochEvent(line []byte) (event, error) {
	var fields map[string]any
	if err := json.Unmarshal(line, &fields); err != nil {
		return nil, fmt.Errorf("a line of the log is damaged: %w", err)
	}
	epoch, ok := fields["epoch"].(float64)
	if !ok {
		return nil, errors.New("a line of the log has no epoch")
	}
	delete(fields, "epoch")
	e := protowire.AppendTag(nil, eventStep, protowire.VarintType)
	e = protowire.AppendVarint(e, uint64(epoch))
	return appendField(e, eventSummary, scalars(fields)), nil
}

// scalars encodes the numbers among a line's fields. Its lists name workers, which makes no curve.
func scalars(fields map[string]any) (summary []byte) {
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		if value, isNumber := fields[name].(float64); isNumber {
			scalar := appendField(nil, valueTag, []byte(name))
			scalar = protowire.AppendTag(scalar, valueScalar, protowire.Fixed32Type)
			scalar = protowire.AppendFixed32(scalar, math.Float32bits(float32(value)))
			summary = appendField(summary, summaryValue, scalar)
		}
	}
	return summary
}

func appendField(message []byte, field protowire.Number, content []byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(message, field, protowire.BytesType), content)
}

// record frames the event, stamped with seconds since 1970, as a TFRecord.
func (e event) record(wallTime float64) []byte {
	message := protowire.AppendTag(nil, eventWallTime, protowire.Fixed64Type)
	message = append(protowire.AppendFixed64(message, math.Float64bits(wallTime)), e...)
	length := binary.LittleEndian.AppendUint64(nil, uint64(len(message)))
	return slices.Concat(length, checksum(length), message, checksum(message))
}

// checksum is TFRecord's masked CRC-32C.
func checksum(data []byte) []byte {
	crc := crc32.Checksum(data, crc32.MakeTable(crc32.Castagnoli))
	return binary.LittleEndian.AppendUint32(nil, (crc>>15|crc<<17)+0xa282ead8)
}
