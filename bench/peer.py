"""PyTorch's side of the benchmark. `go run ./bench` starts it; race.go has the protocol."""

import io
import itertools
import json
import sys
import time
from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy

CLASSES = 10
LEARNING_RATE = 1 / 1024

Batches = list[tuple[Tensor, Tensor]]
Unit = Callable[[], int]  # does a step or a pass, and returns its number of samples


def relu() -> nn.Module:
    return nn.ReLU(inplace=True)


def mlc() -> list[nn.Module]:
    return [nn.Flatten(), nn.Linear(784, CLASSES)]


def dnn(activation: Callable[[], nn.Module]) -> list[nn.Module]:
    return [
        *(nn.Conv2d(1, 32, 5), activation(), nn.MaxPool2d(2)),
        *(nn.Conv2d(32, 64, 5), activation(), nn.MaxPool2d(2)),
        *(nn.Flatten(), nn.Linear(1024, 1024), activation(), nn.Linear(1024, CLASSES)),
    ]


def lenet() -> list[nn.Module]:
    return [
        *(nn.Conv2d(3, 6, 5), relu(), nn.MaxPool2d(2)),
        *(nn.Conv2d(6, 16, 5), relu(), nn.MaxPool2d(2)),
        *(nn.Flatten(), nn.Linear(400, 120), relu()),
        *(nn.Linear(120, 84), relu(), nn.Linear(84, CLASSES)),
    ]


def vgg11() -> list[nn.Module]:
    layers: list[nn.Module] = []
    inputs = 3
    for stage in [[64], [128], [256, 256], [512, 512], [512, 512]]:
        for outputs in stage:
            layers += [nn.Conv2d(inputs, outputs, 3, padding=1)]
            layers += [nn.BatchNorm2d(outputs), relu()]
            inputs = outputs
        layers.append(nn.MaxPool2d(2))
    return [*layers, nn.AvgPool2d(1), nn.Flatten(), nn.Linear(512, CLASSES)]


def mlp() -> list[nn.Module]:
    return [
        *(nn.Flatten(), nn.Linear(784, 500), relu(), nn.Dropout(0.2)),
        *(nn.Linear(500, 300), relu(), nn.Linear(300, CLASSES)),
    ]


def strided() -> list[nn.Module]:
    return [
        *(nn.Conv2d(3, 24, 3, padding=1), nn.BatchNorm2d(24), relu()),
        *(nn.Conv2d(24, 48, 3, stride=2, padding=1), nn.BatchNorm2d(48), relu()),
        *(nn.Conv2d(48, 40, 1), relu(), nn.MaxPool2d(2)),
        *(nn.Conv2d(40, 72, 3), relu(), nn.AvgPool2d(2)),
        *(nn.Flatten(), nn.Linear(648, CLASSES)),
    ]


class Residual(nn.Sequential):
    def forward(self, x: Tensor) -> Tensor:
        y = x
        for layer in self:
            y = layer(y)
        return x + y


def cifar10_fast() -> list[nn.Module]:
    def unscaled(width: int) -> nn.Module:
        layer = nn.BatchNorm2d(width)
        layer.weight.requires_grad = False
        return layer

    layers: list[nn.Module] = [nn.Conv2d(3, 24, 3), nn.GELU()]
    for inputs, width in itertools.pairwise([24, 48, 128, 192]):
        conv = partial(
            nn.Conv2d, out_channels=width, kernel_size=3, padding=1, bias=False
        )
        layers += [conv(inputs), nn.MaxPool2d(2), unscaled(width), nn.GELU()]
        layers.append(Residual(conv(width), unscaled(width), nn.GELU()))
    return [*layers, nn.MaxPool2d(3), nn.Flatten(), nn.Linear(192, CLASSES)]


def resnet(name: str) -> list[nn.Module]:
    import timm

    return [timm.create_model(name, num_classes=CLASSES, zero_init_last=False)]


def depthwise() -> list[nn.Module]:
    def conv(*sizes: int, stride: int = 1, groups: int = 1) -> list[nn.Module]:
        inputs, outputs, kernel = sizes
        layer = nn.Conv2d(
            inputs, outputs, kernel, stride, kernel // 2, 1, groups, False
        )
        return [layer, nn.BatchNorm2d(outputs), relu()]

    layers, channels = conv(3, 16, 3, stride=2), 16
    for i, outputs in enumerate([32, 64, 64, 128, 128, *[256] * 6, 512, 512]):
        stride = 2 if i > 0 and outputs > channels else 1
        layers += conv(channels, channels, 3, stride=stride, groups=channels)
        layers += conv(channels, outputs, 1)
        channels = outputs
    return [*layers, nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.Linear(512, CLASSES)]


NETWORKS: dict[str, Callable[[], list[nn.Module]]] = {
    "mlc": mlc,
    "dnn-relu": partial(dnn, relu),
    "dnn-softplus": partial(dnn, nn.Softplus),
    "lenet": lenet,
    "vgg11": vgg11,
    "mlp": mlp,
    "strided": strided,
    "cifar10-fast": cifar10_fast,
    "resnet18": partial(resnet, "resnet18"),
    "resnet50": partial(resnet, "resnet50"),
    "depthwise": depthwise,
}


class Autocast(nn.Sequential):
    def forward(self, x: Tensor) -> Tensor:
        with torch.autocast(x.device.type, torch.bfloat16):
            for layer in self:
                x = layer(x)
        return x.float()


def random_batch(size: list[int], layout: torch.memory_format) -> tuple[Tensor, Tensor]:
    pixels = (torch.rand(size) - 0.5) / 0.29
    return pixels.to(memory_format=layout), torch.randint(CLASSES, size[:1])


def training(net: nn.Module, batches: Batches) -> Unit:
    optimizer = torch.optim.SGD(net.parameters(), lr=LEARNING_RATE)
    stream = itertools.cycle(batches)

    def step() -> int:
        x, y = next(stream)
        optimizer.zero_grad()
        torch.autograd.backward(cross_entropy(net(x), y))
        optimizer.step()
        return len(y)

    return step


def evaluation(net: nn.Module, batches: Batches) -> Unit:
    net.eval()

    @torch.inference_mode()
    def measure() -> int:
        loss, hits, samples = 0.0, 0, 0
        for x, y in batches:
            logits = net(x)
            loss += float(cross_entropy(logits, y, reduction="sum"))
            hits += int((logits.argmax(1) == y).sum())
            samples += len(y)
        return samples

    return measure


def in_onnx_runtime(net: nn.Module, batches: Batches, threads: int) -> tuple[Unit, str]:
    import onnxruntime

    file, options = io.BytesIO(), onnxruntime.SessionOptions()
    torch.onnx.export(net.eval(), batches[0][:1], file, input_names=["x"], dynamo=False)  # type: ignore[arg-type]
    options.intra_op_num_threads = threads
    session = onnxruntime.InferenceSession(file.getvalue(), options)
    inputs = [{"x": x.numpy()} for x, _ in batches]

    def predict() -> int:
        return sum(len(session.run(None, batch)[0]) for batch in inputs)

    return predict, f"ONNX Runtime {onnxruntime.__version__}"


def on_gpu(unit: Unit, precision: str) -> Unit:
    torch.backends.cudnn.benchmark = True
    if precision == "float32":
        torch.backends.cudnn.allow_tf32 = False

    def to_its_end() -> int:
        samples = unit()
        torch.cuda.synchronize()
        return samples

    return to_its_end


def time_round(unit: Unit, seconds: float) -> float:
    start, samples = time.perf_counter(), 0
    while True:
        samples += unit()
        if (elapsed := time.perf_counter() - start) > seconds:
            return samples / elapsed


def main() -> None:
    job = json.loads(sys.argv[1])
    torch.manual_seed(1)
    torch.set_num_threads(job["Threads"])
    device = torch.device(job["Device"])
    if device.type == "cuda":
        torch.cuda.set_device(device.index or 0)
    layout = torch.channels_last if job["ChannelsLast"] else torch.contiguous_format
    net = nn.Sequential(*NETWORKS[job["Task"]]())
    net.to(device).to(memory_format=layout)
    size = [job["Batch"], *(job["Shape"][d] for d in ("Channels", "Height", "Width"))]
    batches = [random_batch(size, layout) for _ in range(job["Rows"] // job["Batch"])]
    batches = [(x.to(device), y.to(device)) for x, y in batches]
    if device.type == "cuda" and job["Precision"] == "bfloat16":
        net = Autocast(*net)
    unit = (evaluation if job["Mode"] == "eval" else training)(net, batches)

    capability = torch.backends.cpu.get_cpu_capability()
    if device.type == "cuda":
        unit, capability = on_gpu(unit, job["Precision"]), torch.cuda.get_device_name()
    version = f"PyTorch {torch.__version__}, eager, on {capability}"
    if job["Mode"] == "onnx":
        unit, version = in_onnx_runtime(net, batches, job["Threads"])
    greeting = {
        "Version": version,
        "Parameters": sum(p.numel() for p in net.parameters() if p.requires_grad),
    }
    print(json.dumps(greeting), flush=True)
    for _ in sys.stdin:
        print(time_round(unit, job["Seconds"]), flush=True)


if __name__ == "__main__":
    main()
