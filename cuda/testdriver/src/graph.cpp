// Stream capture and graphs, with the rules of "Creating a Graph Using Stream Capture" in the programming guide.
// A graph keeps the arguments that its work was captured with, and reads memory when it runs.
#include <algorithm>
#include <memory>

#include "machine.h"

namespace testdriver {
namespace {

struct Graph : Object {
  std::vector<std::function<void()>> work;
};

struct Executable : Object {
  std::vector<std::function<void()>> work;
};

thread_local std::vector<Stream*> begun_here;

}  // namespace

void forbid_capture(Stream& stream, const char* what) {
  if (!stream.capture) return;
  stream.capture->broken = true;
  throw Failure{CUDA_ERROR_STREAM_CAPTURE_UNSUPPORTED, format("%s during a capture", what)};
}

void forbid_capture(Context& context, const char* what) {
  for (Stream* stream : context.streams) forbid_capture(*stream, what);
}

void forbid_capture_on_this_thread(const char* what) {
  for (Stream* stream : begun_here)
    if (stream->capture && !stream->capture->relaxed) forbid_capture(*stream, what);
}

}  // namespace testdriver

using namespace testdriver;

CUresult cuStreamBeginCapture(CUstream handle, CUstreamCaptureMode mode) API({
  Stream& stream = stream_of(handle);
  require(&stream != &current().legacy, CUDA_ERROR_STREAM_CAPTURE_UNSUPPORTED, "the legacy stream cannot be captured");
  require(!stream.capture, CUDA_ERROR_ILLEGAL_STATE, "the stream is being captured already");
  stream.capture = new Capture{{}, std::this_thread::get_id(), mode == CU_STREAM_CAPTURE_MODE_RELAXED};
  begun_here.push_back(&stream);
})

static CUresult end_capture(CUstream handle, CUgraph* result) API({
  Stream& stream = stream_of(handle);
  output(result) = nullptr;
  require(stream.capture, CUDA_ERROR_ILLEGAL_STATE, "the stream is not being captured");
  const std::unique_ptr<Capture> capture(std::exchange(stream.capture, nullptr));
  begun_here.erase(std::remove(begun_here.begin(), begun_here.end(), &stream), begun_here.end());
  require(capture->relaxed || capture->thread == std::this_thread::get_id(), CUDA_ERROR_STREAM_CAPTURE_WRONG_THREAD,
          "the capture began on another thread");
  if (capture->broken || strikes(settings.fail_capture)) throw Failure{CUDA_ERROR_STREAM_CAPTURE_INVALIDATED};
  Graph* graph = new Graph;
  graph->adopt(stream.context);
  graph->work = std::move(capture->work);
  counters.captures++;
  *result = reinterpret_cast<CUgraph>(graph);
})

// Even an injected failure ends the capture.
CUresult cuStreamEndCapture(CUstream handle, CUgraph* result) {
  const CUresult status = end_capture(handle, result);
  if (status == CUDA_ERROR_UNKNOWN && !end_capture(handle, result)) cuGraphDestroy(std::exchange(*result, nullptr));
  return status;
}

CUresult cuGraphInstantiateWithFlags(CUgraphExec* result, CUgraph handle, unsigned long long flags) API({
  require(flags == 0, CUDA_ERROR_NOT_SUPPORTED, "the flags are not emulated");
  const Graph& graph = local<Graph>(handle, "graph");
  Executable* executable = new Executable;
  executable->adopt(graph.context);
  executable->work = graph.work;
  output(result) = reinterpret_cast<CUgraphExec>(executable);
})

CUresult cuGraphLaunch(CUgraphExec handle, CUstream on) API({
  Stream& stream = stream_of(on);
  const auto& work = local<Executable>(handle, "executable graph").work;
  forbid_capture(stream, "launching a graph");
  counters.replays++;
  const size_t skipped = strikes(settings.wrong_replay);
  for (size_t i = 0; i + skipped < work.size(); i++) stream.enqueue(work[i]);
})

CUresult cuGraphDestroy(CUgraph handle) API({ local<Graph>(handle, "graph").destroy(); })

CUresult cuGraphExecDestroy(CUgraphExec handle) API({ local<Executable>(handle, "executable graph").destroy(); })
