package onnx

import (
	"encoding/binary"
	"fmt"
	"math"

	"google.golang.org/protobuf/encoding/protowire"
)

// The few messages of onnx.proto that a model needs. The numbers are those of their fields.

const (
	irVersion = 9
	opset     = 20 // the first with Gelu and StringSplit

	mlDomain, mlOpset = "ai.onnx.ml", 2
)

// elementType is a TensorProto.DataType.
type elementType int

const (
	float32Type elementType = 1
	int64Type   elementType = 7
	stringType  elementType = 8
	float64Type elementType = 11
)

// message is an encoded protocol buffer. Its methods append a field.
type message []byte

func (m message) integer(field protowire.Number, value int) message {
	return protowire.AppendVarint(protowire.AppendTag(m, field, protowire.VarintType), uint64(value))
}

func (m message) bytes(field protowire.Number, value []byte) message {
	return protowire.AppendBytes(protowire.AppendTag(m, field, protowire.BytesType), value)
}

func (m message) text(field protowire.Number, value string) message {
	return m.bytes(field, []byte(value))
}

// attribute is an AttributeProto.
type attribute message

func newAttribute(name string, kind int) message { return message{}.text(1, name).integer(20, kind) }

func floatAttribute(name string, value float64) attribute {
	return protowire.AppendFixed32(protowire.AppendTag(newAttribute(name, 1), 2, protowire.Fixed32Type), math.Float32bits(float32(value)))
}

func intAttribute(name string, value int) attribute {
	return attribute(newAttribute(name, 2).integer(3, value))
}

func textAttribute(name, value string) attribute {
	return attribute(newAttribute(name, 3).text(4, value))
}

func intsAttribute(name string, values ...int) attribute {
	m := newAttribute(name, 7)
	for _, value := range values {
		m = m.integer(8, value)
	}
	return attribute(m)
}

func textsAttribute(name string, values []string) attribute {
	m := newAttribute(name, 8)
	for _, value := range values {
		m = m.text(9, value)
	}
	return attribute(m)
}

// value names a tensor of the graph.
type value string

// builder is a GraphProto that grows.
type builder struct {
	graph    message
	metadata message
	taken    map[value]bool
}

// fresh returns a name that nothing has yet: the wanted one, if it can.
func (b *builder) fresh(wanted string) value {
	name := value(wanted)
	for n := len(b.taken); b.taken[name] || name == ""; n++ {
		name = value(fmt.Sprintf("%s_%d", wanted, n))
	}
	b.taken[name] = true
	return name
}

func (b *builder) node(domain, op string, in, out []value, attributes ...attribute) {
	var m message
	for _, name := range in {
		m = m.text(1, string(name))
	}
	for _, name := range out {
		m = m.text(2, string(name))
	}
	m = m.text(4, op).text(7, domain)
	for _, a := range attributes {
		m = m.bytes(5, a)
	}
	b.graph = b.graph.bytes(1, m)
}

// with adds a standard op that has attributes, and returns its result.
func (b *builder) with(op string, in []value, attributes ...attribute) value {
	out := b.fresh("/" + op)
	b.node("", op, in, []value{out}, attributes...)
	return out
}

func (b *builder) apply(op string, in ...value) value { return b.with(op, in) }

func (b *builder) cast(x value, to elementType) value {
	return b.with("Cast", []value{x}, intAttribute("to", int(to)))
}

func (b *builder) concat(parts ...value) value {
	return b.with("Concat", parts, intAttribute("axis", 1))
}

// reshape keeps the samples' axis, and gives each sample the shape.
func (b *builder) reshape(x value, shape ...int) value {
	return b.apply("Reshape", x, b.integers(append([]int{0}, shape...)))
}

// tensor adds an initializer of little-endian elements.
func (b *builder) tensor(name string, of elementType, shape []int, raw []byte) value {
	var m message
	for _, size := range shape {
		m = m.integer(1, size)
	}
	fresh := b.fresh(name)
	b.graph = b.graph.bytes(5, m.integer(2, int(of)).text(8, string(fresh)).bytes(9, raw))
	return fresh
}

func constant[T float32 | float64 | int64](b *builder, of elementType, shape []int, values []T) value {
	raw, _ := binary.Append(nil, binary.LittleEndian, values) // numbers always encode
	return b.tensor("/constant", of, shape, raw)
}

func (b *builder) text(text string) value {
	name := b.fresh("/text")
	b.graph = b.graph.bytes(5, message{}.integer(2, int(stringType)).text(6, text).text(8, string(name)))
	return name
}

// doubles is a vector, which broadcasts over the samples.
func (b *builder) doubles(values ...float64) value {
	return constant(b, float64Type, []int{len(values)}, values)
}

func (b *builder) integers(values []int) value {
	wide := make([]int64, len(values))
	for i, v := range values {
		wide[i] = int64(v)
	}
	return constant(b, int64Type, []int{len(values)}, wide)
}

// describe is a ValueInfoProto for any number of samples of the shape.
func describe(name value, of elementType, shape []int) message {
	dims := message{}.bytes(1, message{}.text(2, "N"))
	for _, size := range shape {
		dims = dims.bytes(1, message{}.integer(1, size))
	}
	return message{}.text(1, string(name)).bytes(2, message{}.bytes(1, message{}.integer(1, int(of)).bytes(2, dims)))
}

func (b *builder) input(name string, of elementType, shape ...int) value {
	fresh := b.fresh(name)
	b.graph = b.graph.bytes(11, describe(fresh, of, shape))
	return fresh
}

func (b *builder) output(name, x value, of elementType, shape ...int) {
	b.node("", "Identity", []value{x}, []value{name})
	b.graph = b.graph.bytes(12, describe(name, of, shape))
}

func (b *builder) note(key string, text []byte) {
	b.metadata = b.metadata.bytes(14, message{}.text(1, key).bytes(2, text))
}

// header starts every ModelProto that we write.
func header() message { return message{}.integer(1, irVersion).text(2, "nntrain") }

// model is the ModelProto.
func (b *builder) model() []byte {
	m := header().bytes(7, b.graph.text(2, "model"))
	m = m.bytes(8, message{}.text(1, "").integer(2, opset)).bytes(8, message{}.text(1, mlDomain).integer(2, mlOpset))
	return append(m, b.metadata...)
}
