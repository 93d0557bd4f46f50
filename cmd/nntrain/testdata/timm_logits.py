"""Usage: timm_logits.py MODEL PHOTO FOLDER. Saves what timm's own transform makes of the photo, and its logits."""

import sys

import timm
import torch
from PIL import Image
from safetensors.torch import save_file

name, photo, folder = sys.argv[1:]
model = timm.create_model(f"hf-hub:{name}", pretrained=True).eval()
transform = timm.data.create_transform(**timm.data.resolve_model_data_config(model))
image = Image.open(photo).convert("RGB")
image.save(f"{folder}/photo.png")
tensor = transform(image)
with torch.no_grad():
    save_file(
        {
            "input": tensor.permute(1, 2, 0).contiguous(),
            "logits": model(tensor[None])[0],
        },
        f"{folder}/timm.safetensors",
    )
