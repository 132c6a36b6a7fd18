"""The papers that several parts of the catalogue come from."""

FASHE = "Fashé-Raymundo et al. (2024), Frontiers in Earth Science 12, 1399971"
SOUZA = "Souza et al. (2023), Atmosphere 14, 1289"
BAIGORRIA = "Baigorria et al. (2004), International Journal of Climatology"
MOHAMMADI = "Mohammadi and Moazenzadeh (2021), Atmosphere 12, 389"
