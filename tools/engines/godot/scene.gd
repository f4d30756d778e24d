# Renders each of shots.json, and hands the pictures to the page.
extends Node

# Kept, so that each shader is compiled once.
var loaded := {}


# The web build has no editor, so this stands in for its importer, by each file's .import settings.
class Importer:
	extends ResourceFormatLoader

	func _get_recognized_extensions():
		return PackedStringArray(["png"])

	func _handles_type(_type):
		return true

	func _get_resource_type(_path):
		return "ImageTexture"

	func _load(path, _original, _threads, _cache):
		var image := Image.new()
		image.load_png_from_buffer(FileAccess.get_file_as_bytes(path))
		var settings := ConfigFile.new()
		if FileAccess.file_exists(path + ".import"):
			settings.load(path + ".import")
			if settings.get_value("params", "process/fix_alpha_border", true):
				image.fix_alpha_edges()
		if settings.get_value("params", "mipmaps/generate", true):
			image.generate_mipmaps()
		return ImageTexture.create_from_image(image)


func _ready():
	ResourceLoader.add_resource_format_loader(Importer.new(), true)
	var pictures := []
	for shot in JSON.parse_string(FileAccess.get_file_as_string("res://shots.json")):
		var view := stage(shot)
		await RenderingServer.frame_post_draw
		await RenderingServer.frame_post_draw
		var image := view.get_texture().get_image()
		pictures.append([Marshalls.raw_to_base64(image.save_png_to_buffer()), 0])
		view.queue_free()
	JavaScriptBridge.eval("window.pictures = " + JSON.stringify(pictures) + "; 0")
	RenderingServer.render_loop_enabled = false


func vector(values):
	return Vector2(values[0], values[1]) if len(values) == 2 else Vector3(values[0], values[1], values[2])


func exported(shot) -> Material:
	var path := "res://%s/%s.tres" % [shot.folder, shot.folder.get_file()]
	if path not in loaded:
		loaded[path] = load(path)
	var material: ShaderMaterial = loaded[path].duplicate()
	for key in shot.knobs:
		var value = shot.knobs[key]
		if key == "tint":
			value = Color(value[0], value[1], value[2]).linear_to_srgb()
		material.set_shader_parameter(key, vector(value) if value is Array else value)
	if shot.mask:
		material.set_shader_parameter("mask", load("res://" + shot.mask))
	return material


func surface(mesh, with_tangents: bool) -> Mesh:
	var tool := SurfaceTool.new()
	tool.begin(Mesh.PRIMITIVE_TRIANGLES)
	for at in len(mesh.places):
		tool.set_normal(vector(mesh.normals[at]))
		tool.set_uv(vector(mesh.uvs[at]))
		tool.set_color(Color(mesh.reds[at], 0, 0))
		tool.add_vertex(vector(mesh.places[at]))
	for triangle in mesh.triangles:
		for corner in [0, 2, 1]:  # clockwise
			tool.add_index(int(triangle[corner]))
	if with_tangents:
		tool.generate_tangents()
	return tool.commit()


func standard(shot) -> Material:
	var material := StandardMaterial3D.new()
	loaded[material] = true
	var names := {"colour": "albedo", "metalness": "metallic", "occlusion": "ao"}
	for role in shot.maps:
		var texture: Texture2D = load("res://" + shot.maps[role])
		material.set(names.get(role, role) + "_texture", texture)
		if role in ["normal", "occlusion", "emission"]:
			material.set(names.get(role, role) + "_enabled", true)
		material.uv1_scale = shot.scale * Vector3(1.0 / texture.get_width(), 1.0 / texture.get_height(), 1)
	material.roughness = 1.0 if "roughness" in shot.maps else 0.8
	material.metallic = 1.0 if "metalness" in shot.maps else 0.0
	material.texture_filter = BaseMaterial3D.TEXTURE_FILTER_LINEAR_WITH_MIPMAPS_ANISOTROPIC
	return material


# The scene of --format tiled, with a square of its first tile painted.
func tile_map(shot) -> TileMapLayer:
	var layer: TileMapLayer = load("res://%s/%s.tscn" % [shot.folder, shot.folder.get_file()]).instantiate()
	var cells := int(shot.knobs.cells)
	for at in cells * cells:
		layer.set_cell(Vector2i(at % cells, at / cells), 0, Vector2i.ZERO)
	var tile: TileData = layer.tile_set.get_source(0).get_tile_data(Vector2i(5, 1), 0)
	if tile.get_terrain_peering_bit(TileSet.CELL_NEIGHBOR_BOTTOM_RIGHT_CORNER) != 2:
		push_error("The tiles have no terrains.")
	return layer


func stage(shot) -> SubViewport:
	var view := SubViewport.new()
	view.size = Vector2i(shot.size[0], shot.size[1])
	view.own_world_3d = true
	view.render_target_update_mode = SubViewport.UPDATE_ALWAYS
	add_child(view)
	if "cells" in shot.knobs:
		view.add_child(tile_map(shot))
		return view

	var ground := MeshInstance3D.new()
	var rows: Array = shot.placement
	ground.mesh = surface(shot.mesh, not shot.folder)  # an export must do without
	ground.basis = Basis(vector(rows[0]), vector(rows[1]), vector(rows[2])).transposed()
	ground.position = Vector3(rows[0][3], rows[1][3], rows[2][3])
	ground.material_override = exported(shot) if shot.folder else standard(shot)
	view.add_child(ground)

	var camera := Camera3D.new()
	view.add_child(camera)
	camera.near = 0.002
	camera.far = 10
	if shot.eye:
		camera.fov = 40
		camera.position = Vector3(0, shot.eye, 1)
		camera.rotation_degrees = Vector3(-shot.pitch, 0, 0)
	else:
		# From far off, since Godot's highlights follow the camera's place even so.
		camera.set_orthogonal(2, 90, 110)
		camera.position = Vector3(0, 100, 0)
		camera.rotation_degrees = Vector3(-90, 0, 0)
	camera.environment = Environment.new()
	camera.environment.background_mode = Environment.BG_COLOR
	camera.environment.reflected_light_source = Environment.REFLECTION_SOURCE_DISABLED
	camera.environment.ambient_light_source = Environment.AMBIENT_SOURCE_COLOR
	camera.environment.ambient_light_color = Color.WHITE
	camera.environment.ambient_light_energy = 0.3 if shot.sun else 1.0
	if shot.sun:
		var sun := DirectionalLight3D.new()
		view.add_child(sun)
		sun.look_at_from_position(vector(shot.light), Vector3.ZERO)
	return view
