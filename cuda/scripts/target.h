// Installed as <nv/target>, which NVIDIA's half-precision headers include and its wheels lack. A host compiler
// takes the branch for the host.
#pragma once

#define NV_IF_ELSE_TARGET(target, on_device, ...) { __VA_ARGS__ }
