// Streams and events. Work runs as late as the rules allow: a wait runs what it depends on, and nothing else.
#include <chrono>

#include "machine.h"

namespace testdriver {
namespace {

struct Event : Object {
  unsigned flags = 0;
  Mark mark;
  bool polled = false;
  std::chrono::steady_clock::time_point time;
};

bool reached(Mark mark) { return !mark.stream || mark.stream->done >= mark.count; }

void run_until(Mark mark) {
  while (!reached(mark) && !mark.stream->pending.empty()) {
    Stream& stream = *mark.stream;
    if (stream.context->lost) throw Failure{stream.context->lost};
    for (Mark earlier : stream.pending.front().after) run_until(earlier);
    const std::function<void()> run = std::move(stream.pending.front().run);
    stream.pending.pop_front();
    stream.done++;
    try {
      run();
      forget_touches();
    } catch (const Failure& failure) {
      stream.context->lost = failure.status;
      throw;
    }
  }
}

// poll answers "not ready" once, so that a program meets both answers and a polling loop still ends.
void poll(Mark mark, bool& polled) {
  polled = !reached(mark) && !polled;
  if (polled) throw Failure{CUDA_ERROR_NOT_READY};
  run_until(mark);
}

bool blocks(const Stream& stream) { return !(stream.flags & CU_STREAM_NON_BLOCKING); }

}  // namespace

// The legacy stream waits for all blocking streams, and they for it.
void Stream::enqueue(std::function<void()> run, std::vector<Mark> after) {
  if (capture) {
    if (!after.empty()) forbid_capture(*this, "waiting for an event");
    if (capture->broken) throw Failure{CUDA_ERROR_STREAM_CAPTURE_INVALIDATED};
    return capture->work.push_back(std::move(run));
  }
  Stream& legacy = context->legacy;
  if (this == &legacy) {
    for (Stream* other : context->streams)
      if (blocks(*other) && !other->pending.empty()) after.push_back(other->end());
  } else if (blocks(*this) && !legacy.pending.empty()) {
    after.push_back(legacy.end());
  }
  pending.push_back({std::move(after), std::move(run)});
}

Stream& stream_of(CUstream handle) {
  if (!handle || handle == CU_STREAM_LEGACY) return current().legacy;
  return local<Stream>(handle, "stream");
}

void wait(Mark mark) {
  if (mark.stream) forbid_capture(*mark.stream, "waiting for a stream");
  counters.waits++;
  run_until(mark);
}

void wait(Context& context) {
  forbid_capture(context, "waiting for the context");
  wait(context.legacy.end());
  for (Stream* stream : context.streams) run_until(stream->end());
}

}  // namespace testdriver

using namespace testdriver;

CUresult cuStreamCreate(CUstream* handle, unsigned flags) API({
  Context& context = current();
  require(flags <= CU_STREAM_NON_BLOCKING, CUDA_ERROR_INVALID_VALUE, "unknown stream flags %#x", flags);
  CUstream& result = output(handle);
  Stream* stream = new Stream;
  stream->adopt(&context);
  stream->flags = flags;
  context.streams.push_back(stream);
  result = reinterpret_cast<CUstream>(stream);
})

CUresult cuStreamCreateWithPriority(CUstream* handle, unsigned flags, int) { return cuStreamCreate(handle, flags); }

// The work of a destroyed stream still runs.
CUresult cuStreamDestroy(CUstream handle) API({ local<Stream>(handle, "stream").destroy(); })

CUresult cuStreamGetFlags(CUstream handle, unsigned* flags) API({ output(flags) = stream_of(handle).flags; })

CUresult cuStreamSynchronize(CUstream handle) API({
  Stream& stream = stream_of(handle);
  stream.enqueue([] {});
  wait(stream.end());
  if (settings.report > 1) print_counters();
})

CUresult cuStreamQuery(CUstream handle) API({
  Stream& stream = stream_of(handle);
  forbid_capture(stream, "querying a stream");
  poll(stream.end(), stream.polled);
})

CUresult cuStreamWaitEvent(CUstream stream, CUevent event, unsigned flags) API({
  require(flags == 0, CUDA_ERROR_INVALID_VALUE, "the flags must be 0 outside a capture");
  stream_of(stream).enqueue([] {}, {object<Event>(event, "event").mark});
})

CUresult cuEventCreate(CUevent* handle, unsigned flags) API({
  Context& context = current();
  require(!(flags & ~(CU_EVENT_BLOCKING_SYNC | CU_EVENT_DISABLE_TIMING)), CUDA_ERROR_INVALID_VALUE,
          "unknown event flags %#x", flags);
  CUevent& result = output(handle);
  Event* event = new Event;
  event->adopt(&context);
  event->flags = flags;
  result = reinterpret_cast<CUevent>(event);
})

CUresult cuEventDestroy(CUevent handle) API({ local<Event>(handle, "event").destroy(); })

CUresult cuEventRecord(CUevent handle, CUstream on) API({
  Event* event = &local<Event>(handle, "event");
  Stream& stream = stream_of(on);
  stream.enqueue([event] { event->time = std::chrono::steady_clock::now(); });
  event->mark = stream.end();
})

CUresult cuEventSynchronize(CUevent handle) API({ wait(local<Event>(handle, "event").mark); })

CUresult cuEventQuery(CUevent handle) API({
  Event& event = local<Event>(handle, "event");
  poll(event.mark, event.polled);
})

CUresult cuEventElapsedTime(float* milliseconds, CUevent from, CUevent to) API({
  const Event &start = local<Event>(from, "event"), &end = local<Event>(to, "event");
  for (const Event* event : {&start, &end}) {
    require(event->mark.stream && !(event->flags & CU_EVENT_DISABLE_TIMING), CUDA_ERROR_INVALID_HANDLE,
            "the event has recorded no time");
    if (!reached(event->mark)) throw Failure{CUDA_ERROR_NOT_READY};
  }
  output(milliseconds) = std::chrono::duration<float, std::milli>(end.time - start.time).count();
})
