"""What a study file may say: frozen, validated sections, each key with its default and its meaning."""
