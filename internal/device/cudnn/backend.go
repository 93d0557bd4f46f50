//go:build nvidia

package cudnn

/*
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include "constants.h"

// The functions of the library that was loaded.
typedef struct { void *create, *destroy, *set_stream, *error_string, *make, *discard, *set, *get, *finalize, *execute; } dnn_functions;
dnn_functions nntrain_dnn;
#define CALL(field, ...) ((int (*)(__VA_ARGS__))nntrain_dnn.field)

// Handles, descriptors and device addresses stay integers in Go, where the collector must not take them for pointers.
typedef uintptr_t ref;

static int dnn_create(ref* handle) { return CALL(create, ref*)(handle); }
static int dnn_destroy(ref handle) { return CALL(destroy, ref)(handle); }
static int dnn_set_stream(ref handle, ref stream) { return CALL(set_stream, ref, ref)(handle, stream); }
static const char* dnn_error_string(int status) { return ((const char* (*)(int))nntrain_dnn.error_string)(status); }
static int dnn_make(int kind, ref* d) { return CALL(make, int, ref*)(kind, d); }
static int dnn_discard(ref d) { return CALL(discard, ref)(d); }
static int dnn_finalize(ref d) { return CALL(finalize, ref)(d); }
static int dnn_execute(ref handle, ref plan, ref pack) { return CALL(execute, ref, ref, ref)(handle, plan, pack); }

static int dnn_set(ref d, int name, int type, int64_t count, const void* values) {
	return CALL(set, ref, int, int, int64_t, const void*)(d, name, type, count, values);
}

static int dnn_get(ref d, int name, int type, int64_t room, int64_t* count, void* values) {
	return CALL(get, ref, int, int, int64_t, int64_t*, void*)(d, name, type, room, count, values);
}
*/
import "C"

import (
	"errors"
	"slices"
	"sync"
	"unsafe"

	"github.com/nntrain/nntrain/internal/device/nvidia"
)

var load = sync.OnceValue(func() error {
	l, err := nvidia.DNN()
	if err != nil {
		return err
	}
	f := &C.nntrain_dnn
	return l.Bind(map[string]*unsafe.Pointer{
		"cudnnCreate": &f.create, "cudnnDestroy": &f.destroy, "cudnnSetStream": &f.set_stream, "cudnnGetErrorString": &f.error_string,
		"cudnnBackendCreateDescriptor": &f.make, "cudnnBackendDestroyDescriptor": &f.discard, "cudnnBackendSetAttribute": &f.set,
		"cudnnBackendGetAttribute": &f.get, "cudnnBackendFinalize": &f.finalize, "cudnnBackendExecute": &f.execute,
	})
})

type status C.int

func (s status) Error() string { return C.GoString(C.dnn_error_string(C.int(s))) }

func check(s C.int) error {
	if s == C.CUDNN_STATUS_SUCCESS {
		return nil
	}
	return status(s)
}

// declined reports whether an error is of one of these categories, which are the thousands of a status.
func declined(err error, categories ...status) bool {
	s, ok := errors.AsType[status](err)
	return ok && slices.Contains(categories, s/1000*1000)
}

type (
	handle     C.ref
	descriptor C.ref
)

func createHandle(stream uintptr) (handle, error) {
	var h C.ref
	if err := check(C.dnn_create(&h)); err != nil {
		return 0, err
	}
	return handle(h), check(C.dnn_set_stream(h, C.ref(stream)))
}

func (h handle) destroy() error { return check(C.dnn_destroy(C.ref(h))) }

func (h handle) execute(plan, pack descriptor) error {
	return check(C.dnn_execute(C.ref(h), C.ref(plan), C.ref(pack)))
}

// attribute is an array that a descriptor takes or gives.
type attribute struct {
	name, kind C.int
	count      int
	values     unsafe.Pointer
}

type element interface {
	~uint8 | ~int32 | ~int64 | ~float32 | ~uint64 | ~bool
}

func array[T element](name, kind C.int, values ...T) attribute {
	return attribute{name, kind, len(values), unsafe.Pointer(unsafe.SliceData(values))}
}

func integers(name C.int, values ...int) attribute {
	wide := make([]int64, len(values))
	for i, v := range values {
		wide[i] = int64(v)
	}
	return array(name, C.CUDNN_TYPE_INT64, wide...)
}

func descriptors(name C.int, values ...descriptor) attribute {
	return array(name, C.CUDNN_TYPE_BACKEND_DESCRIPTOR, values...)
}

// builder owns descriptors. Its first failure sticks, and later calls do nothing.
type builder struct {
	made []descriptor
	err  error
}

// blank returns a descriptor for cuDNN to fill.
func (b *builder) blank(kind C.int) descriptor {
	var d C.ref
	if b.err == nil {
		if b.err = check(C.dnn_make(kind, &d)); b.err == nil {
			b.made = append(b.made, descriptor(d))
		}
	}
	return descriptor(d)
}

// build returns a finalized descriptor.
func (b *builder) build(kind C.int, attributes ...attribute) descriptor {
	d := b.blank(kind)
	for _, a := range attributes {
		if b.err == nil {
			b.err = check(C.dnn_set(C.ref(d), a.name, a.kind, C.int64_t(a.count), a.values))
		}
	}
	if b.err == nil {
		b.err = check(C.dnn_finalize(C.ref(d)))
	}
	return d
}

// get fills an attribute's array, and returns how many elements there are. With no room, it only counts.
func (b *builder) get(d descriptor, a attribute) int {
	var count C.int64_t
	if b.err == nil {
		b.err = check(C.dnn_get(C.ref(d), a.name, a.kind, C.int64_t(a.count), &count, a.values))
	}
	if b.err != nil {
		return 0
	}
	return int(count)
}

func (b *builder) integer(d descriptor, name C.int) int {
	value := make([]int64, 1)
	b.get(d, array(name, C.CUDNN_TYPE_INT64, value...))
	return int(value[0])
}

// notes returns an engine's list of that name.
func (b *builder) notes(engine descriptor, name, kind C.int) []int32 {
	notes := make([]int32, 16) // more than there are kinds
	return notes[:min(len(notes), b.get(engine, array(name, kind, notes...)))]
}

// close destroys the descriptors, the newest first.
func (b *builder) close() error {
	var errs []error
	for _, d := range slices.Backward(b.made) {
		errs = append(errs, check(C.dnn_discard(C.ref(d))))
	}
	b.made = nil
	return errors.Join(errs...)
}
