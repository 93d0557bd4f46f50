package models

import (
	"fmt"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/nn"
)

// ResNet18 is the residual network of He and others (2016), with the tensors' names of torchvision and timm.
// It takes images of any size, and shrinks them 32 times.
func ResNet18(input data.Shape, classes int) (*nn.Network, error) {
	return resNet(input, classes, basicBlock, 2, 2, 2, 2)
}

// ResNet34 is ResNet18 with twice the blocks.
func ResNet34(input data.Shape, classes int) (*nn.Network, error) {
	return resNet(input, classes, basicBlock, 3, 4, 6, 3)
}

// ResNet50 is ResNet34 with bottleneck blocks, which have their stride in the 3×3 convolution.
func ResNet50(input data.Shape, classes int) (*nn.Network, error) {
	return resNet(input, classes, bottleneck, 3, 4, 6, 3)
}

// A block lists the convolutions of a residual branch.
type block func(width, stride int) []convolution

type convolution struct{ outputs, kernel, stride int }

func basicBlock(width, stride int) []convolution {
	return []convolution{{width, 3, stride}, {width, 3, 1}}
}

func bottleneck(width, stride int) []convolution {
	return []convolution{{width, 1, 1}, {width, 3, stride}, {4 * width, 1, 1}}
}

func (c convolution) layer() nn.Layer {
	return nn.Conv(c.outputs, c.kernel, c.stride, c.kernel/2).WithoutBias()
}

// normalised follows each convolution with batch normalisation and ReLU, and numbers them from 1.
func normalised(convolutions ...convolution) (layers []nn.Layer) {
	for i, c := range convolutions {
		layers = append(layers, c.layer().Named(fmt.Sprint("conv", i+1)), nn.BatchNorm().Named(fmt.Sprint("bn", i+1)), nn.ReLU())
	}
	return layers
}

func resNet(input data.Shape, classes int, branchOf block, depths ...int) (*nn.Network, error) {
	channels := 64
	layers := append(normalised(convolution{channels, 7, 2}), nn.MaxPool(3).WithStride(2).WithPadding(1))
	for stage, depth := range depths {
		var blocks []nn.Layer
		for i := range depth {
			stride := 1
			if i == 0 && stage > 0 {
				stride = 2
			}
			convolutions, shortcut := branchOf(64<<stage, stride), nn.Block()
			if outputs := convolutions[len(convolutions)-1].outputs; outputs != channels {
				shortcut, channels = nn.Block(convolution{outputs, 1, stride}.layer(), nn.BatchNorm()), outputs
			}
			branch := normalised(convolutions...)
			sum := nn.Residual(nn.Block(branch[:len(branch)-1]...).Named(""), shortcut.Named("downsample"))
			blocks = append(blocks, nn.Block(sum.Named(""), nn.ReLU()))
		}
		layers = append(layers, nn.Block(blocks...).Named(fmt.Sprint("layer", stage+1)))
	}
	return nn.Sequential(input, append(layers, nn.GlobalAvgPool(), nn.Flatten(), nn.Linear(classes).Named("fc"))...)
}
